// Package changes says what differs between two states, by path and by key.
//
// Within one file its time follows the difference. It takes the changed entries from
// [store.Diff], climbs from each changed object to the root, and then walks both trees
// along those trails alone. Between two files it reads both trees.
package changes

import (
	"cmp"
	"context"
	"strings"

	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// A Change is a path at which two trees differ.
type Change struct {
	Path     string         // from the trees' tops, which are "."
	From     string         // the old path of what was renamed, or ""
	Old, New *schema.Record // nil on the side that lacks it
	Aspects  Aspects
}

// Options say what counts as a change.
type Options struct {
	// Renames joins a removed and an added path into one change.
	Renames bool

	// Times counts times and owners, which are otherwise never among the aspects.
	Times bool

	// Layout counts the aspect of that name.
	Layout bool

	// Links also lists, with no aspect, each path whose hard links may have been joined or parted.
	Links bool
}

// A Pair is two states that are being compared. One that writes must have been
// flushed, and neither may change while the pair is in use. It is not safe for concurrent use.
type Pair struct {
	ctx      context.Context
	old, now *schema.State
	options  Options
	sameFile bool
	index    *index // made when it is first needed
}

// Between starts to compare two states, of one file or of two.
func Between(ctx context.Context, old, now *schema.State, options Options) *Pair {
	return &Pair{ctx: ctx, old: old, now: now, options: options, sameFile: old.Map.Tx().SameFile(now.Map.Tx())}
}

// All lists the changes between the two states' whole trees.
func (p *Pair) All() ([]Change, error) {
	a, err := p.old.Record(schema.RootID)
	b, newErr := p.now.Record(schema.RootID)
	if err = cmp.Or(err, newErr); err != nil {
		return nil, err
	}
	return p.List(a, b)
}

// List lists the changes between an object of the old state and one of the new, either of
// which may be nil, and between all that is below them. A directory comes before its children,
// which are in byte order. All that is below an added or removed directory is listed too,
// and so is each name of a hard-linked file. A rename stands at its new path.
func (p *Pair) List(a, b *schema.Record) ([]Change, error) {
	w := walker{Pair: p}
	if a == nil && b == nil {
		return nil, nil
	}
	if err := w.walk(".", a, b); err != nil {
		return nil, err
	}
	if p.options.Renames {
		return p.JoinRenames(w.found)
	}
	return w.found, nil
}

// isOne reports whether two records are of one object.
func (p *Pair) isOne(a, b *schema.Record) bool {
	return p.sameFile && a != nil && b != nil && a.ID == b.ID
}

type walker struct {
	*Pair
	found []Change
}

func (w *walker) walk(path string, a, b *schema.Record) error {
	aspects, err := w.Compare(a, b)
	if err = cmp.Or(w.ctx.Err(), err); err != nil {
		return fault.About("compare", path, err)
	}
	if aspects != 0 || w.options.Links && a.ExtraLinks|b.ExtraLinks != 0 && !w.isOne(a, b) {
		w.found = append(w.found, Change{Path: path, Old: a, New: b, Aspects: aspects})
	}
	switch {
	case !hasChildren(a) && !hasChildren(b):
		return nil
	case w.isOne(a, b):
		return w.walkTrails(path, a.ID)
	}
	return w.walkAll(path, a, b)
}

func hasChildren(r *schema.Record) bool { return r != nil && r.Counts[schema.FacetChildren] > 0 }

// walkTrails visits those children of one directory at or below which something has changed.
func (w *walker) walkTrails(path string, dir uint64) error {
	names, err := w.trailsOf(dir)
	if err != nil {
		return err
	}
	for _, name := range names {
		a, err := child(w.old, dir, path, name)
		b, newErr := child(w.now, dir, path, name)
		if err = fault.About("compare", posix.Join(path, name), cmp.Or(err, newErr)); err == nil && (a != nil || b != nil) {
			err = w.walk(posix.Join(path, name), a, b)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// child returns nil if there is none.
func child(s *schema.State, dir uint64, dirPath, name string) (*schema.Record, error) {
	e, found, err := s.Map.Get(schema.ChildKey(nil, dir, name))
	if !found {
		return nil, err
	}
	return s.Listed(dir, dirPath, name, e.Value)
}

// walkAll visits every child of two objects that have nothing to do with each other.
func (w *walker) walkAll(path string, a, b *schema.Record) error {
	old, now := list(w.old, a), list(w.now, b)
	for old.Err == nil && now.Err == nil && (old.Valid || now.Valid) {
		name := old.name()
		if !old.Valid || now.Valid && now.name() < name {
			name = now.name()
		}
		a, err := old.take(path, name)
		b, newErr := now.take(path, name)
		if err = fault.About("compare", posix.Join(path, name), cmp.Or(err, newErr)); err == nil {
			err = w.walk(posix.Join(path, name), a, b)
		}
		if err != nil {
			return err
		}
	}
	return fault.About("list", path, cmp.Or(old.Err, now.Err))
}

// A listing moves over the children of an object, which may be nil.
type listing struct {
	*store.Cursor
	state *schema.State
	dir   uint64
	start int // of the name in a key
}

func list(s *schema.State, dir *schema.Record) listing {
	if !hasChildren(dir) {
		return listing{Cursor: new(store.Cursor)}
	}
	prefix := dir.Prefix(nil, schema.FacetChildren)
	l := listing{s.Map.Cursor(prefix), s, dir.ID, len(prefix)}
	l.First()
	return l
}

func (l listing) name() string {
	if !l.Valid {
		return ""
	}
	return string(l.Entry.Key[l.start:])
}

// take returns the next child and moves on, if that has the name.
func (l listing) take(dirPath, name string) (*schema.Record, error) {
	if !l.Valid || string(l.Entry.Key[l.start:]) != name {
		return nil, nil
	}
	defer l.Next()
	return l.state.Listed(l.dir, dirPath, name, l.Entry.Value)
}

// Find returns the object at a clean path, or nil if there is none. It follows no symbolic link.
func Find(s *schema.State, path string) (*schema.Record, error) {
	if path == "." {
		return s.Record(schema.RootID)
	}
	dir, l := uint64(0), schema.Link{ID: schema.RootID}
	for name := range strings.SplitSeq(path, "/") {
		next, found, err := s.Lookup(l.ID, name)
		if !found {
			return nil, err
		}
		dir, l = l.ID, next
	}
	return s.Follow(dir, l)
}
