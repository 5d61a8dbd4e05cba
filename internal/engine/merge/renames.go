package merge

import (
	"cmp"
	"path"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/changes"
	"github.com/cofferfs/coffer/internal/engine/schema"
)

// renames are those of one side.
type renames struct {
	to       map[string]string // by old path
	doubtful map[string]bool   // old paths that could as well be paired otherwise
	left     map[string]bool   // directories out of which something has moved
}

// sure returns the new path of what was surely renamed, or "".
func (r *renames) sure(old string) string {
	if r.doubtful[old] {
		return ""
	}
	return r.to[old]
}

// findRenames reads the added and removed files, so it waits until a step needs it.
func (s *side) findRenames() (*renames, error) {
	if s.renames != nil {
		return s.renames, nil
	}
	list, err := s.changes()
	if err != nil {
		return nil, err
	}
	r := &renames{to: map[string]string{}, doubtful: map[string]bool{}, left: map[string]bool{}}
	byOld, byNew := map[string]changes.Change{}, map[string]changes.Change{}
	err = s.eachRename(slices.Clone(list), func(c changes.Change) {
		r.to[c.From], byOld[c.From], byNew[c.Path] = c.Path, c, c
		for dir := path.Dir(c.From); dir != "."; dir = path.Dir(dir) {
			r.left[dir] = true
		}
	})
	// A rival is what either end is paired with when the other end is left out.
	for _, taken := range [...]map[string]changes.Change{byOld, byNew} {
		rest := slices.DeleteFunc(slices.Clone(list), func(c changes.Change) bool { return taken[c.Path].From != "" })
		err = cmp.Or(err, s.eachRename(rest, func(rival changes.Change) {
			for _, c := range [...]changes.Change{byOld[rival.From], byNew[rival.Path]} {
				if c.From != "" && s.evidence(c) <= s.evidence(rival) {
					r.doubtful[c.From] = true
				}
			}
		}))
	}
	s.renames = r
	return r, err
}

// eachRename passes over plain directories, which go where their files go.
func (s *side) eachRename(list []changes.Change, visit func(changes.Change)) error {
	list, err := s.JoinRenames(list)
	for _, c := range list {
		if c.From != "" && (!c.Old.Mode().IsDir() || c.Old.HasData() || c.New.HasData()) {
			visit(c)
		}
	}
	return err
}

// evidence ranks the reasons for a rename: one object, equal content, the same last name.
func (s *side) evidence(c changes.Change) (rank int) {
	isOne := c.Old.ID == c.New.ID && s.Base.Map.Tx().SameFile(s.State.Map.Tx())
	for _, holds := range [...]bool{isOne, c.Aspects&changes.Content == 0, path.Base(c.From) == path.Base(c.Path)} {
		if rank *= 2; holds {
			rank++
		}
	}
	return rank
}

// followRenames brings together what one side renamed and the other changed.
func (m *merger) followRenames() error {
	for _, s := range m.sortedSteps() {
		var err error
		switch ours, theirs := s.ours, s.theirs; {
		case theirs.was == nil || m.steps[s.path] != s:
		case m.ours.isStill() && ours.was != nil: // else it was purged here, and must not return by a rename
		case ours.is == nil && theirs.is == nil:
			err = m.bothLack(s)
		case ours.is == nil && theirs.aspects&^changes.Time != 0:
			err = m.followOurs(s)
		case theirs.is == nil && ours.aspects&^changes.Time != 0:
			err = m.followTheirs(s)
		}
		if err != nil {
			return err
		}
	}
	if m.ours.isStill() {
		return nil
	}
	return m.checkLocations()
}

// followOurs moves their edit to where we have renamed its object.
func (m *merger) followOurs(s *step) error {
	r, err := m.ours.findRenames()
	if err != nil {
		return err
	}
	to := r.sure(s.path)
	if to == "" || m.steps[to] != nil || s.theirs.aspects == changes.Type {
		return nil
	}
	delete(m.steps, s.path)
	s.ours, err = m.ourVersion(s.path, to)
	s.path, m.steps[to] = to, s
	return err
}

// followTheirs moves our edited object to where they have renamed it.
func (m *merger) followTheirs(s *step) error {
	r, err := m.theirs.findRenames()
	if err != nil {
		return err
	}
	to := m.steps[r.sure(s.path)]
	if to == nil || to.ours.is != nil || s.ours.aspects == changes.Type || s.ours.is.Counts[schema.FacetChildren] > 0 {
		return nil
	}
	for dir := path.Dir(to.path); dir != "."; dir = path.Dir(dir) {
		if in, err := changes.Find(m.ours.State, dir); err != nil || in != nil && !in.Mode().IsDir() {
			return err
		}
	}
	// The old step stays, as a plain removal.
	to.from, to.ours, to.theirs.was, s.ours.aspects = s.path, s.ours, s.theirs.was, 0
	to.theirs.aspects, err = m.theirs.Compare(to.theirs.was, to.theirs.is)
	return err
}

// bothLack sees to a path that is gone on both sides, either of which may have renamed it.
func (m *merger) bothLack(s *step) error {
	ours, err := m.ours.findRenames()
	theirs, theirErr := m.theirs.findRenames()
	if err = cmp.Or(err, theirErr); err != nil {
		return err
	}
	mine, other := ours.to[s.path], theirs.to[s.path]
	if to := m.steps[other]; mine == other {
		if to != nil {
			to.theirs.was = s.theirs.was
			to.theirs.aspects, theirErr = m.theirs.Compare(to.theirs.was, to.theirs.is)
			to.ours, err = m.ourVersion(s.path, mine)
		}
		return cmp.Or(err, theirErr)
	}
	takes, err := m.takesTheirs(Conflict{Path: s.path, Kind: KindRename})
	switch {
	case !takes:
		delete(m.steps, other)
	case mine != "" && m.steps[mine] == nil:
		gone := &step{path: mine}
		gone.ours.is, err = changes.Find(m.ours.State, mine)
		m.steps[mine] = gone
	}
	return err
}

// checkLocations reports what one side has added to a directory that the other has moved
// away. It is unclear whether that should move too, so either choice leaves it where it is.
func (m *merger) checkLocations() error {
	check := func(adding, moving *side) error {
		list, err := adding.changes()
		for _, c := range list {
			if err == nil && c.Old == nil && (!c.New.Mode().IsDir() || c.New.HasData()) {
				var moved bool
				if moved, err = moving.hasMovedAbove(c.Path); moved {
					_, err = m.decide(Conflict{Path: c.Path, Kind: KindLocation})
				}
			}
		}
		return err
	}
	if err := check(&m.theirs, &m.ours); err != nil {
		return err
	}
	if !slices.ContainsFunc(m.theirs.list, func(c changes.Change) bool { return c.New == nil && c.Old.Mode().IsDir() }) {
		return nil
	}
	return check(&m.ours, &m.theirs)
}

// hasMovedAbove reports whether the side lacks a directory above a path, and has renamed some of its files.
func (s *side) hasMovedAbove(name string) (bool, error) {
	for dir := path.Dir(name); dir != "."; dir = path.Dir(dir) {
		is, err := changes.Find(s.State, dir)
		if is != nil || err != nil {
			return false, err
		}
		was, err := changes.Find(s.Base, dir)
		if was != nil {
			var r *renames
			if r, err = s.findRenames(); err == nil && r.left[dir] {
				return true, nil
			}
		}
		if err != nil {
			return false, err
		}
	}
	return false, nil
}
