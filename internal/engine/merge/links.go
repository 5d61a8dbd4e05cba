package merge

import (
	"cmp"
	"maps"
	"path"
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
		if s.relinked = moved[pair]; !s.relinked && s.theirs.aspects == 0 {
			delete(m.steps, s.path)
		}
	}
	m.shareMoves()
	return nil
}

// shareMoves gives our object to all the new names of a file that they have renamed.
func (m *merger) shareMoves() {
	moves := map[uint64]*step{}
	for _, s := range m.sortedSteps() {
		if s.from != "" {
			moves[s.theirs.is.ID] = s
		}
	}
	for _, s := range m.steps {
		if s.theirs.is != nil && s.theirs.was == nil && s.ours.is == nil {
			if like := moves[s.theirs.is.ID]; like != nil {
				s.from, s.ours, s.theirs = like.from, like.ours, like.theirs
			}
		}
	}
}

// move puts our object at the path to which they have renamed it, and returns its id there,
// as add does. It stays linked to its other names, unless they have parted it from them.
func (m *merger) move(s *step) (id uint64, err error) {
	if id = m.moved[s.theirs.is.ID]; id == 0 {
		id, err = m.linkedTwin(s.theirs.is)
		if id != s.ours.is.ID && s.theirs.was.ExtraLinks > 0 {
			id = 0
		} else {
			id = s.ours.is.ID
		}
	}
	dir, dirErr := m.directory(path.Dir(s.path))
	if err = cmp.Or(err, dirErr); dir == 0 || err != nil {
		return 0, err
	}
	var left *schema.Record
	if id != 0 {
		if left, err = m.target.Record(id); err != nil {
			return 0, err
		}
	}
	if left == nil {
		id, err = m.add(s.path, m.ours.State, s.ours.is)
	} else {
		err = m.link(dir, path.Base(s.path), id)
	}
	m.moved[s.theirs.is.ID], m.made[s.path] = id, true
	return id, err
}

// updateLinked is update, unless we have joined two files that they have each edited.
func (m *merger) updateLinked(s *step, id uint64) error {
	if s.ours.is.ExtraLinks == 0 || !s.theirs.isEdited() {
		return m.update(s, id)
	}
	if editor := m.editors[id]; editor == 0 || editor == s.theirs.is.ID {
		m.editors[id] = s.theirs.is.ID
		return m.update(s, id)
	}
	if takes, err := m.takesTheirs(Conflict{Path: s.path, Kind: KindLinks}); !takes {
		return err
	}
	if err := m.remove(s.path); err != nil {
		return err
	}
	_, err := m.add(s.path, m.theirs.State, s.theirs.is)
	return err
}

// namesAnother reports whether one of some paths leads to an object that has not an id.
func namesAnother(s *schema.State, paths []string, id uint64) (bool, error) {
	for _, name := range paths {
		if r, err := changes.Find(s, name); err != nil || r != nil && r.ID != id {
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
			name := e.name
			for e.dir != schema.RootID {
				if len(entries[e.dir]) != 1 || len(name) > schema.MaxPathSize {
					return nil, pager.Damaged("no path leads to object %d", id)
				}
				e = entries[e.dir][0]
				name = posix.Join(e.name, name)
			}
			paths[id] = append(paths[id], name)
		}
	}
	return paths, nil
}

// linkedTwin returns the object that the target has for another name of a file of theirs, or 0.
func (m *merger) linkedTwin(theirs *schema.Record) (uint64, error) {
	for _, name := range m.theirNames[theirs.ID] {
		r, err := changes.Find(m.target.State, name)
		was, baseErr := changes.Find(m.theirs.Base, name)
		if err = cmp.Or(err, baseErr); err == nil && r == nil && was != nil {
			r, err = m.renamedByUs(name)
		}
		if err != nil {
			return 0, err
		}
		if r != nil && r.Kind == theirs.Kind && !r.Mode().IsDir() && (m.made[name] || was != nil) {
			return r.ID, nil
		}
	}
	return 0, nil
}

// renamedByUs returns the target's object that we have renamed from a path, or nil.
func (m *merger) renamedByUs(old string) (*schema.Record, error) {
	r, err := m.ours.findRenames()
	if err != nil || r.sure(old) == "" {
		return nil, err
	}
	return changes.Find(m.target.State, r.sure(old))
}
