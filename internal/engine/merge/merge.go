// Package merge applies to the current state what one side changed since a base.
// It is the one mechanism behind merging, reverting, and taking over a snapshot of
// another copy. It goes by paths and content, so each side may be in any file.
//
// Their changes become steps, one for each path. Renames then move steps to other
// paths. Removals run from the leaves up, and all else from the root down.
package merge

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/changes"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A Side is a state and the base that it comes from. The bases of two sides are
// equal, but are best in their side's own file. Neither is the target.
type Side struct{ Base, State *schema.State }

// A Target is the state that is written, which starts as a copy of our side with the
// same ids. Its functions are those of package coffer, which looks after histories.
type Target struct {
	*schema.State
	Unlink    func(dir uint64, name string) error                                     // with all that is below
	Fill      func(r *schema.Record, source *schema.State, from *schema.Record) error // an empty object, but for its children
	NoteWrite func(r *schema.Record)
}

// A Report is what a merge has to say.
type Report struct {
	Conflicts []Conflict // by path
	Changed   bool       // the target was written

	// Condensed has the files whose history both sides changed. Ours stays.
	Condensed []string
}

// Run merges. It goes on after a conflict that resolve leaves open, so as to find them
// all, and the caller must then undo what it wrote.
func Run(ctx context.Context, target Target, ours, theirs Side, resolve Resolver) (Report, error) {
	options := changes.Options{Times: true, Layout: true}
	withLinks := options
	withLinks.Links = true
	m := &merger{
		ctx: ctx, target: target, resolve: resolve,
		ours:   side{Side: ours, Pair: changes.Between(ctx, ours.Base, ours.State, options)},
		theirs: side{Side: theirs, Pair: changes.Between(ctx, theirs.Base, theirs.State, withLinks)},
		steps:  map[string]*step{}, decided: map[place]Resolution{}, updated: map[[2]uint64]bool{}, made: map[string]bool{},
		moved: map[uint64]uint64{}, editors: map[uint64]uint64{},
	}
	for _, phase := range [...]func() error{m.plan, m.followRenames, m.findLinks, m.decideHeaps, m.apply} {
		if err := phase(); err != nil {
			return Report{}, err
		}
	}
	slices.SortStableFunc(m.report.Conflicts, func(a, b Conflict) int { return cmp.Compare(a.Path, b.Path) })
	return m.report, nil
}

type merger struct {
	ctx          context.Context
	target       Target
	ours, theirs side
	resolve      Resolver
	report       Report

	steps      map[string]*step
	decided    map[place]Resolution
	updated    map[[2]uint64]bool  // our id and theirs, since hard links give an object several steps
	made       map[string]bool     // the paths that were added
	moved      map[uint64]uint64   // by their id, the target's object for what they have renamed
	editors    map[uint64]uint64   // by our id, their object whose edits it got
	theirNames map[uint64][]string // of their hard-linked objects
}

type side struct {
	Side
	*changes.Pair
	list    []changes.Change
	listed  bool
	renames *renames
}

// isStill reports whether the side is its own base, so that the result is the other side.
func (s *side) isStill() bool { return s.Base == s.State }

func (s *side) changes() (_ []changes.Change, err error) {
	if !s.listed {
		s.list, err = s.All()
		s.listed = true
	}
	return s.list, err
}

// A version is an object as one side has it, and as that side's base has. Either may be nil.
type version struct {
	was, is *schema.Record
	aspects changes.Aspects
}

// incidental are the aspects that do not keep an object from being removed by the other side.
const incidental = changes.Time | changes.Owner | changes.Layout

func (v version) isEdited() bool { return v.aspects&^incidental != 0 }

// A step is the work at one path of the result.
type step struct {
	path         string
	ours, theirs version

	from     string // our path, if they have renamed the object
	relinked bool   // they have joined or parted its hard links
	heap     Choice // the side whose heap it gets, if both have saved one
}

// plan makes a step of each of their changes.
func (m *merger) plan() error {
	list, err := m.theirs.changes()
	for _, c := range list {
		if err == nil && c.Path == "." {
			c.New, err = m.theirRoot(c)
		}
		if err == nil {
			s := &step{path: c.Path, theirs: version{c.Old, c.New, c.Aspects}}
			s.ours, err = m.ourVersion(c.Path, c.Path)
			m.steps[c.Path] = s
		}
	}
	return err
}

// theirRoot keeps the root's mode, owner and time if their side is the nothing before the first snapshot.
func (m *merger) theirRoot(c changes.Change) (*schema.Record, error) {
	_, stored, err := m.theirs.State.Map.Get(schema.StructureKey(nil, schema.RootID, schema.FacetRecord))
	if stored || err != nil {
		return c.New, err
	}
	root := *c.New
	root.Permissions, root.UID, root.GID = c.Old.Permissions, c.Old.UID, c.Old.GID
	root.SetTime(c.Old.Time())
	return &root, nil
}

// ourVersion compares the base at one path with our side at another.
func (m *merger) ourVersion(oldPath, path string) (v version, err error) {
	if v.was, err = changes.Find(m.ours.Base, oldPath); err == nil {
		v.is, err = changes.Find(m.ours.State, path)
	}
	if err == nil && !m.ours.isStill() {
		v.aspects, err = m.ours.Compare(v.was, v.is)
	}
	return v, fault.About("merge", path, cmp.Or(err, m.ctx.Err()))
}

func (m *merger) sortedSteps() []*step {
	return slices.SortedFunc(maps.Values(m.steps), func(a, b *step) int { return cmp.Compare(a.path, b.path) })
}

func (m *merger) apply() error {
	steps := m.sortedSteps()
	for _, s := range slices.Backward(steps) {
		if err := cmp.Or(m.ctx.Err(), m.clearAway(s)); err != nil {
			return fault.About("merge", s.path, err)
		}
	}
	for _, s := range steps {
		if err := cmp.Or(m.ctx.Err(), m.build(s)); err != nil {
			return fault.About("merge", s.path, err)
		}
	}
	return nil
}

// clearAway removes what they have removed or replaced. After it, a step that is
// left either adds their object or updates ours, which is of the same type.
func (m *merger) clearAway(s *step) error {
	ours, theirs := s.ours, s.theirs
	switch {
	case ours.is == nil || s.from != "" || s.path == ".":
		return nil
	case theirs.is != nil && !s.relinked && ours.is.Mode().Type() == theirs.is.Mode().Type():
		return nil
	case theirs.is != nil && !s.relinked && !theirs.isEdited(): // we alone have replaced it
		s.theirs = version{}
		return nil
	}
	now, err := m.target.Record(ours.is.ID)
	if err != nil {
		return err
	}
	hasChildren := now != nil && now.Counts[schema.FacetChildren] > 0
	if ours.isEdited() || hasChildren && theirs.is != nil {
		kind := KindType
		if theirs.is == nil {
			kind = KindTheyRemoved
		} else if s.relinked {
			kind = KindLinks
		}
		if takes, err := m.takesTheirs(Conflict{Path: s.path, Kind: kind}); !takes {
			s.theirs = version{}
			return err
		}
	}
	if hasChildren && theirs.is == nil {
		return m.empty(s)
	}
	s.ours, s.theirs.was = version{}, nil
	return m.remove(s.path)
}

func (m *merger) build(s *step) error {
	switch {
	case s.theirs.is == nil:
		return nil
	case s.from != "":
		made, err := m.move(s)
		if made == 0 || err != nil {
			return err
		}
		return m.updateLinked(s, made)
	case s.ours.is != nil:
		return m.updateLinked(s, s.ours.is.ID)
	case s.theirs.was != nil && !s.theirs.isEdited():
		return nil
	case s.theirs.was != nil:
		if takes, err := m.takesTheirs(Conflict{Path: s.path, Kind: KindWeRemoved}); !takes {
			return err
		}
	}
	_, err := m.add(s.path, m.theirs.State, s.theirs.is)
	return err
}
