package merge

import (
	"cmp"
	"maps"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/changes"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// findLinks learns the other names of the hard-linked files that they have changed,
// and marks the steps at which names that were there before have been joined or parted.
func (m *merger) findLinks() error {
	old, now := map[uint64]bool{}, map[uint64]bool{}
	for _, s := range m.steps {
		if r := s.theirs.was; r != nil && r.ExtraLinks > 0 {
			old[r.ID] = true
		}
		if r := s.theirs.is; r != nil && r.ExtraLinks > 0 {
			now[r.ID] = true
		}
	}
	oldNames, err := pathsOf(m.theirs.Base, old)
	if err == nil {
		m.theirNames, err = pathsOf(m.theirs.State, now)
	}
	if err != nil {
		return err
	}
	moved := map[[2]uint64]bool{}
	for _, s := range m.steps {
		was, is := s.theirs.was, s.theirs.is
		if was == nil || is == nil || was.ExtraLinks|is.ExtraLinks == 0 || s.from != "" {
			continue
		}
		pair := [2]uint64{was.ID, is.ID}
		if _, known := moved[pair]; !known {
			parted, err := namesAnother(m.theirs.State, oldNames[was.ID], is.ID)
			joined, baseErr := namesAnother(m.theirs.Base, m.theirNames[is.ID], was.ID)
			if moved[pair] = parted || joined; err != nil || baseErr != nil {
				return cmp.Or(err, baseErr)
			}
		}
		s.relinked = moved[pair]
	}
	return nil
}

// namesAnother reports whether one of some paths leads to an object that has not an id.
func namesAnother(s *schema.State, paths []string, id uint64) (bool, error) {
	for _, path := range paths {
		if r, err := changes.Find(s, path); err != nil || r != nil && r.ID != id {
			return true, err
		}
	}
	return false, nil
}

// pathsOf returns all the paths of some objects.
func pathsOf(s *schema.State, ids map[uint64]bool) (map[uint64][]string, error) {
	type entry struct {
		dir  uint64
		name string
	}
	entries, seen := map[uint64][]entry{}, maps.Clone(ids)
	for level := slices.Collect(maps.Keys(ids)); len(level) > 0; {
		var dirs []uint64
		err := s.FindNames(level, func(id, dir uint64, name string) {
			if entries[id] = append(entries[id], entry{dir, name}); !seen[dir] {
				seen[dir], dirs = true, append(dirs, dir)
			}
		})
		if level = dirs; err != nil {
			return nil, err
		}
	}
	paths := map[uint64][]string{}
	for id := range ids {
		for _, e := range entries[id] {
			path := e.name
			for e.dir != schema.RootID {
				if len(entries[e.dir]) != 1 || len(path) > schema.MaxPathSize {
					return nil, pager.Damaged("no path leads to object %d", id)
				}
				e = entries[e.dir][0]
				path = posix.Join(e.name, path)
			}
			paths[id] = append(paths[id], path)
		}
	}
	return paths, nil
}

// linkedTwin returns the object that the target has for another name of a file of theirs, or 0.
func (m *merger) linkedTwin(theirs *schema.Record) (uint64, error) {
	for _, path := range m.theirNames[theirs.ID] {
		r, err := changes.Find(m.target.State, path)
		was, baseErr := changes.Find(m.theirs.Base, path)
		if err = cmp.Or(err, baseErr); err != nil {
			return 0, err
		}
		if r != nil && r.Kind == theirs.Kind && !r.Mode().IsDir() && (m.made[path] || was != nil) {
			return r.ID, nil
		}
	}
	return 0, nil
}
