package coffer

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// SalvageOptions adjust [Salvage]. The zero value, or nil, gives the defaults.
type SalvageOptions struct {
	// Partial keeps a file or value of which only a part is lost, with a hole
	// there, and marks it as [Info.Partial]. By default it is left out, so that all that is there is right.
	Partial bool

	Progress Progress
}

// Salvage copies all that is readable in a damaged coffer, snapshots included,
// to a new one, and returns what was lost. It opens the original only for
// reading, and also takes one that is too damaged for [Open]. IDs and the numbers
// of snapshots stay as they were. No order needs to be registered.
func Salvage(ctx context.Context, path, newPath string, options *SalvageOptions) (lost []Problem, err error) {
	path, place, err := storage.Resolve(path, storage.Host)
	if err != nil {
		return nil, fault.At("open", path, err)
	}
	// Made exclusively, it is empty, and ours to remove.
	f, err := os.OpenFile(newPath, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, fault.At("salvage to", newPath, err)
	}
	f.Close()
	to, err := Open(newPath, nil)
	if err == nil {
		lost, err = salvage(ctx, path, place, to, options)
		err = errors.Join(err, to.Close())
	}
	if err != nil {
		return nil, errors.Join(err, os.Remove(newPath))
	}
	return lost, nil
}

func salvage(ctx context.Context, name string, place storage.Place, to *DB, options *SalvageOptions) ([]Problem, error) {
	s := &salvager{ctx: ctx}
	if options != nil {
		s.SalvageOptions = *options
	}
	overlooked := map[string]bool{}
	from := &DB{name: name}
	var err error
	if from.store, err = store.OpenDamaged(place, defaultCacheSize, func(err error) {
		if !overlooked[err.Error()] {
			overlooked[err.Error()] = true
			s.report("", err)
		}
	}); err != nil {
		return nil, from.wrap("open", err)
	}
	defer from.Close()
	source, err := from.Begin(false)
	if err != nil {
		return nil, err
	}
	defer source.end()
	err = to.UpdateContext(ctx, func(tx *Tx) error {
		s.to = tx
		return tx.write(func() error { return s.states(source) })
	})
	return s.lost, err
}

// A salvager makes the new coffer equal to each state of the old in turn. It
// writes only what differs from the state before, so what was shared stays so.
type salvager struct {
	SalvageOptions
	ctx  context.Context
	to   *Tx
	lost []Problem

	snapshot       uint64
	from, previous *Tx
	// The objects that were reached in this state, and in the one before.
	reached, before map[uint64]*rescued
}

type rescued struct {
	links  uint64 // 0 if it was left out
	losses []error
}

func (s *salvager) report(path string, err error) {
	s.lost = append(s.lost, Problem{path, s.snapshot, err})
}

// survived reports damage and swallows it. Any other error ends the salvage.
func (s *salvager) survived(path string, err error) error {
	if !errors.Is(err, ErrDamaged) && !errors.Is(err, errTooDeep) {
		return err
	}
	if named, ok := errors.AsType[*fs.PathError](err); ok && path != "" {
		path, err = named.Path, named.Err
	}
	s.report(path, err)
	return nil
}

func (s *salvager) states(source *Tx) error {
	lastID, idErr := source.base.LastID()
	lastSnapshot, numberErr := source.base.LastSnapshot()
	snapshots, listErr := source.base.Snapshots()
	if listErr != nil {
		listErr = fmt.Errorf("some snapshots cannot be listed: %w", listErr)
	}
	if idErr != nil {
		lastID = 1 << 48 // above any that was given out
	}
	if err := errors.Join(s.survived("", idErr), s.survived("", numberErr), s.survived("", listErr)); err != nil {
		return err
	}
	s.to.edits.lastID = max(lastID, rootID)
	if _, err := s.to.newID(); err != nil {
		return err
	}
	for _, snapshot := range snapshots {
		if s.to.checkSnapshotName(snapshot.Name) != nil {
			snapshot.Name = ""
		}
		if err := s.state(source.at(snapshot), snapshot.Number); err != nil {
			return err
		}
		if _, err := s.to.base.CreateSnapshot(snapshot); err != nil {
			return err
		}
	}
	return errors.Join(s.state(source, 0), s.to.base.SkipSnapshots(lastSnapshot))
}

func (s *salvager) state(from *Tx, snapshot uint64) error {
	s.snapshot, s.previous, s.from = snapshot, s.from, from
	s.before, s.reached = s.reached, map[uint64]*rescued{}
	root, err := from.Root()
	if err != nil {
		root = &Object{tx: from, id: rootID, path: ".", rec: &record{id: rootID, kind: kindDirectory, permissions: 0o755}}
		root.rec.counts[facetChildren] = 1 // they may yet be there
		err = s.survived(".", err)
	}
	if err == nil {
		_, err = s.object(root, 0)
	}
	for id, was := range s.before {
		if now := s.reached[id]; err == nil && was.links > 0 && (now == nil || now.links == 0) {
			err = s.discard(&Object{tx: s.to, id: id})
		}
	}
	if err != nil {
		return err
	}
	return s.to.flush()
}

// discard removes an object without regard to its children, which have their own fate.
func (s *salvager) discard(o *Object) error {
	if err := o.edit(func(r *record) { r.extraLinks, r.counts[facetChildren] = 0, 0 }); err != nil {
		return err
	}
	if err := s.to.m.DeleteAll(structureKey(nil, o.id, facetChildren), nil); err != nil {
		return err
	}
	return o.unlink()
}

// object rescues an object with all below it, and reports whether it is kept.
func (s *salvager) object(src *Object, parent uint64) (bool, error) {
	if err := s.ctx.Err(); err != nil {
		return false, err
	}
	dest := &Object{tx: s.to, id: src.id}
	outcome, seen := s.reached[src.id]
	var err error
	switch {
	case !seen:
		outcome = &rescued{}
		s.reached[src.id] = outcome
		err = s.firstLink(dest, src, parent, outcome)
	case src.rec.meta().Mode.IsDir():
		s.report(src.path, errors.New("a directory has a second name"))
		return false, nil
	case outcome.links > 0:
		outcome.links++
		err = dest.edit(func(r *record) { r.extraLinks, r.parent = outcome.links-1, 0 })
	}
	for _, loss := range outcome.losses {
		s.report(src.path, loss)
	}
	return outcome.links > 0, err
}

func (s *salvager) firstLink(dest, src *Object, parent uint64, outcome *rescued) error {
	was := s.before[src.id]
	existed := was != nil && was.links > 0 || src.id == rootID
	if src.id > s.to.edits.lastID {
		outcome.losses = []error{errors.New("its id was never given out")}
		return nil
	}
	if !existed {
		if err := s.to.holdRecord(&record{id: src.id, dirty: true}); err != nil {
			return err
		}
	}
	r := rescue{salvager: s, dest: dest, src: src, comparable: existed && was != nil && len(was.losses) == 0}
	contentLost, err := r.facets()
	if outcome.losses = r.losses; err != nil {
		return err
	}
	if contentLost && !src.rec.hasData() && src.rec.changes|src.rec.counts[facetChildren] == 0 && src.id != rootID {
		if existed {
			return nil // it goes with the others that this state lacks
		}
		return s.discard(dest)
	}
	outcome.links = 1
	children, err := s.children(src)
	if err != nil {
		return err
	}
	return dest.edit(func(r *record) {
		if r.extraLinks, r.counts[facetChildren], r.parent = 0, children, src.rec.parent; r.parent != 0 || children > 0 {
			r.parent = parent
		}
	})
}

func (s *salvager) children(src *Object) (count uint64, _ error) {
	prefix := structureKey(nil, src.id, facetChildren)
	if src.rec.counts[facetChildren] > 0 {
		for e, err := range s.from.m.Cursor(prefix).All() {
			path := src.path
			var child *Object
			if err == nil {
				path = posix.Join(src.path, string(e.Key[len(prefix):]))
				child, err = src.listed(string(e.Key[len(prefix):]), e.Value)
			}
			var kept bool
			if err != nil {
				err = s.survived(path, err)
			} else if kept, err = s.object(child, src.id); kept && err == nil {
				count++
				err = s.to.m.Put(e)
			}
			if err != nil {
				return 0, err
			}
		}
	}
	for e, err := range s.to.m.Cursor(prefix).All() {
		l, _ := decodeLink(e.Value) // it was put here, so it is whole
		theirs, found, _ := s.from.m.Get(e.Key)
		if now := s.reached[l.id]; err == nil && (count == 0 || !found || string(theirs.Value) != string(e.Value) || now == nil || now.links == 0) {
			err = s.to.m.Delete(e.Key)
		}
		if err != nil {
			return 0, err
		}
	}
	return count, nil
}
