// Package salvage is the policy by which a damaged coffer becomes a whole one. A replay
// copies every entry that can be read; this package then keeps those that still form
// a tree of whole objects, corrects their records, and lists what is lost by its paths.
package salvage

import (
	"context"
	"errors"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/rewrite"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// Options adjust [Run].
type Options struct {
	// Partial keeps a file or value of which only a part is lost, with a hole there.
	Partial bool

	Progress func(bytes int64)

	// Lost is told of each loss. The path is empty for the file as a whole, and the
	// snapshot is 0 for the current state.
	Lost func(path string, snapshot uint64, err error)
}

// Run writes what is readable in source to a new coffer.
func Run(ctx context.Context, source *store.Tx, to storage.Place, options Options) error {
	replay := rewrite.Replay{Context: ctx, Source: source, Progress: options.Progress, Rescuer: policy{ctx, options}}
	return source.Rewrite(ctx, store.Plan{To: to, Replay: replay.Fill})
}

type policy struct {
	ctx context.Context
	Options
}

func (p policy) Overlook(err error) { p.Lost("", 0, err) }

func (p policy) Mend(snapshot uint64, source, draft *schema.State) (changed bool, err error) {
	m := mender{policy: p, snapshot: snapshot, source: source, draft: draft, reached: map[uint64]*outcome{}, kept: map[schema.Owner]bool{}}
	if m.lastID, err = draft.Map.Tx().LastID(); err != nil {
		return false, err
	}
	root, err := source.Record(schema.RootID)
	if err != nil {
		root = schema.EmptyRoot()
		root.Counts[schema.FacetChildren] = 1 // they may yet be there
		err = m.survive(".", err)
	}
	if err == nil {
		_, err = m.object(root, ".", 0)
	}
	if err == nil {
		err = m.sweep()
	}
	return m.changed, err
}

// A mender walks one state of the source, and corrects the draft where something is lost.
type mender struct {
	policy
	snapshot      uint64
	source, draft *schema.State
	lastID        uint64

	reached map[uint64]*outcome
	kept    map[schema.Owner]bool // all else is swept away
	changed bool
}

// An outcome is what became of an object, for its further names.
type outcome struct {
	links  uint64 // 0 if it was left out
	losses []error
}

// survive reports damage and swallows it. Any other error ends the salvage.
func (m *mender) survive(path string, err error) error {
	if !errors.Is(err, pager.ErrDamaged) && !errors.Is(err, schema.ErrTooDeep) {
		return err
	}
	m.Lost(path, m.snapshot, err)
	return nil
}

// object mends an object with all below it, and reports whether it is kept.
func (m *mender) object(r *schema.Record, path string, parent uint64) (kept bool, err error) {
	o, seen := m.reached[r.ID]
	switch {
	case !seen:
		o = new(outcome)
		m.reached[r.ID] = o
		err = m.firstName(r, path, parent, o)
	case r.Mode().IsDir():
		m.Lost(path, m.snapshot, errors.New("a directory has a second name"))
		return false, nil
	case o.links > 0:
		o.links++
		err = m.furtherName(r.ID, o.links)
	}
	for _, loss := range o.losses {
		m.Lost(path, m.snapshot, loss)
	}
	return o.links > 0, errors.Join(err, m.ctx.Err())
}

func (m *mender) firstName(r *schema.Record, path string, parent uint64, o *outcome) error {
	if r.ID > max(m.lastID, schema.RootID) {
		o.losses = []error{errors.New("its id was never given out")}
		return nil
	}
	f := facets{mender: m, r: r}
	contentLost, err := f.mend()
	if o.losses = f.losses; err != nil {
		return err
	}
	if contentLost && !f.hadMore && r.ID != schema.RootID {
		return nil
	}
	o.links = 1
	for _, owner := range f.owners {
		m.kept[owner] = true
	}
	if r.Counts[schema.FacetChildren] > 0 {
		if r.Counts[schema.FacetChildren], err = m.children(r, path); err != nil {
			return err
		}
	}
	if r.ExtraLinks = 0; r.Parent != 0 || r.Counts[schema.FacetChildren] > 0 {
		r.Parent = parent
	}
	return m.putRecord(r)
}

func (m *mender) furtherName(id, links uint64) error {
	mended := schema.Reading(m.draft.Map)
	r, err := mended.Record(id)
	if err != nil {
		return err
	}
	r.ExtraLinks, r.Parent = links-1, 0
	return m.putRecord(r)
}

func (m *mender) children(dir *schema.Record, dirPath string) (count uint64, _ error) {
	m.kept[dir.Owner(schema.FacetChildren)] = true
	prefix := dir.Prefix(nil, schema.FacetChildren)
	for e, err := range m.source.Map.Cursor(prefix).All() {
		path, kept := dirPath, false
		var child *schema.Record
		if err == nil {
			name := string(e.Key[len(prefix):])
			path = posix.Join(dirPath, name)
			child, err = m.source.Listed(dir.ID, dirPath, name, e.Value)
		}
		if err != nil {
			err = m.survive(path, err)
		} else {
			kept, err = m.object(child, path, dir.ID)
		}
		if err == nil && kept {
			count++
			err = m.put(e.Key, e.Value)
		} else if err == nil && e.Key != nil {
			err = m.delete(e.Key)
		}
		if err != nil {
			return 0, err
		}
	}
	return count, nil
}

func (m *mender) putRecord(r *schema.Record) error {
	if *r == *schema.EmptyRoot() && m.isAbsent(r.Prefix(nil, schema.FacetRecord)) {
		return nil
	}
	m.kept[r.Owner(schema.FacetRecord)] = true
	return m.put(r.Prefix(nil, schema.FacetRecord), r.Encode(nil))
}

func (m *mender) isAbsent(key []byte) bool {
	_, found, err := m.draft.Map.Get(key)
	return !found && err == nil
}

// put writes nothing if the draft has the entry already, as it mostly does.
func (m *mender) put(key, value []byte) error {
	held, found, err := m.draft.Map.Get(key)
	if err != nil || found && held.Equal(block.Payload{Value: value}) {
		return err
	}
	m.changed = true
	return m.draft.Map.Put(block.Entry{Key: key, Value: value})
}

func (m *mender) delete(key []byte) error {
	m.changed = true
	return m.draft.Map.Delete(key)
}

// keeps reports whether an entry belongs to what the walk kept.
func (m *mender) keeps(key []byte) bool {
	owner, _ := schema.OwnerOf(key)
	if owner.Facet != schema.FacetBacklinks {
		return m.kept[owner]
	}
	dir, _, exists, _ := m.draft.FollowBacklink(key)
	return exists && m.kept[schema.Owner{Space: store.Structure, ID: dir, Facet: schema.FacetChildren}]
}

// sweep deletes the entries of all that the walk did not keep.
func (m *mender) sweep() error {
	for e, err := range m.draft.Map.Cursor(nil).All() {
		if err == nil && !m.keeps(e.Key) {
			err = m.delete(e.Key)
		}
		if err := errors.Join(err, m.ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}
