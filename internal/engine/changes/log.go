package changes

import (
	"cmp"
	"context"
	"io/fs"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A Side is what one state has at a path.
type Side struct {
	Snapshot store.Snapshot // its number is 0 for the current state, and for the empty one before the first
	State    *schema.State
	Path     string
	Record   *schema.Record // nil if there is nothing
}

// A Step is a path in a snapshot and in its first parent. The paths differ where it was renamed.
type Step struct {
	Old, New Side
	Pair     *Pair // of their states
}

// ErrNever reports a path that a line of snapshots has never had.
var ErrNever = fault.Refuse(fs.ErrNotExist, "there is no such file or directory, now or in any earlier snapshot; 'coffer find' searches them all")

// Trace follows a clean path back from a state along first parents. The state is that of
// the snapshot with a number, or the current one for 0, whose own step is left out. It lists
// the steps, newest first, in which either side has the path, whether or not it changed.
// With Renames set it goes on under the old name of what was renamed. An error ends the list.
func Trace(ctx context.Context, from *schema.State, number uint64, path string, options Options) iter.Seq2[Step, error] {
	return func(yield func(Step, error) bool) {
		tx := from.Map.Tx()
		r, err := Find(from, path)
		t := tracer{ctx: ctx, options: options, yield: yield, at: Side{State: from, Path: path, Record: r}, existed: r != nil}
		if err != nil {
			yield(Step{}, err)
			return
		}
		for s, err := range tx.Descent(number) {
			switch {
			case err != nil:
				yield(Step{}, err)
				return
			case s.Number == number:
				t.at.Snapshot = s
			case !t.step(s, tx.At(s)):
				return
			}
		}
		if t.step(store.Snapshot{}, tx.Empty()) && !t.existed {
			yield(Step{}, ErrNever)
		}
	}
}

type tracer struct {
	ctx     context.Context
	options Options
	yield   func(Step, error) bool
	at      Side
	existed bool
}

// step moves to the parent, and reports whether to go on.
func (t *tracer) step(parent store.Snapshot, m *store.Map) bool {
	state := schema.Reading(m)
	s := Step{Old: Side{Snapshot: parent, State: &state, Path: t.at.Path}, New: t.at, Pair: Between(t.ctx, &state, t.at.State, t.options)}
	err := t.ctx.Err()
	if err == nil && parent.Number != 0 {
		s.Old.Record, err = Find(&state, s.Old.Path)
		if err == nil && t.options.Renames && s.Old.Record == nil && s.New.Record != nil {
			err = s.findOldName()
		}
	}
	if t.at, t.existed = s.Old, t.existed || s.Old.Record != nil; err != nil {
		t.yield(Step{}, err)
		return false
	}
	return s.New.Snapshot.Number == 0 || s.Old.Record == nil && s.New.Record == nil || t.yield(s, nil)
}

// findOldName gives the old side the path that the new one was renamed from, if any. A
// directory that is a new object was renamed from a removed one that gave it most of its files.
func (s *Step) findOldName() error {
	unjoined := Between(s.Pair.ctx, s.Old.State, s.New.State, Options{})
	all, err := unjoined.All()
	if err != nil {
		return err
	}
	removed, files := map[string]*schema.Record{}, 0
	all = slices.DeleteFunc(all, func(c Change) bool {
		if c.Aspects == Removed {
			removed[c.Path] = c.Old
			return false
		}
		inside := c.Path == s.New.Path || strings.HasPrefix(c.Path, s.New.Path+"/")
		if inside && !c.New.Mode().IsDir() {
			files++
		}
		return !inside
	})
	if all, err = unjoined.JoinRenames(all); err != nil {
		return err
	}
	votes := map[string]int{}
	for _, c := range all {
		if c.From != "" && c.Path == s.New.Path {
			s.Old.Path, s.Old.Record = c.From, c.Old
			return nil
		}
		if dir, ok := strings.CutSuffix(c.From, strings.TrimPrefix(c.Path, s.New.Path)); ok && c.From != "" && removed[dir] != nil {
			votes[dir]++
		}
	}
	for _, dir := range slices.Sorted(maps.Keys(votes)) {
		if 2*votes[dir] > files {
			s.Old.Path, s.Old.Record = dir, removed[dir]
			break
		}
	}
	return nil
}

// Changes lists what the step changed at and below its path, with paths from the root.
func (s Step) Changes() ([]Change, error) {
	list, err := s.Pair.List(s.Old.Record, s.New.Record)
	if s.New.Path == "." && s.Old.Record == nil && len(list) > 0 && !s.New.Record.HasData() {
		list = list[1:] // the root is always there
	}
	renamed := s.Old.Path != s.New.Path
	if err == nil && renamed && (len(list) == 0 || list[0].Path != ".") {
		list = slices.Insert(list, 0, Change{Path: ".", Old: s.Old.Record, New: s.New.Record})
	}
	for i := range list {
		c := &list[i]
		from, to := join(s.Old.Path, cmp.Or(c.From, c.Path)), join(s.New.Path, c.Path)
		if c.Path, c.From = to, ""; c.New == nil {
			c.Path = from
		} else if c.Old != nil && from != to {
			c.From, c.Aspects = from, c.Aspects|Renamed
		}
	}
	return list, err
}

func join(dir, path string) string {
	switch {
	case path == ".":
		return dir
	case dir == ".":
		return path
	}
	return dir + "/" + path
}

// PathOf returns a path of the object with an id, with no symbolic link on it, or "" if it has none.
func PathOf(s *schema.State, id uint64) (string, error) {
	path := "."
	for id != schema.RootID {
		var parent uint64
		var first string
		err := s.FindNames([]uint64{id}, func(_, dir uint64, name string) {
			if parent == 0 {
				parent, first = dir, name
			}
		})
		if path = join(first, path); len(path) > schema.MaxPathSize {
			err = schema.ErrTooDeep
		}
		if id = parent; err != nil || parent == 0 {
			return "", err
		}
	}
	return path, nil
}
