package rewrite

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/changes"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
)

// A file that was renamed on the host is packed as a new object. So the survey asks, as
// a log does, what each hidden object was renamed from in its state's first parent.
// Only equal content is proof enough to destroy that file too: a similar one is just reported.

// A lookalike is a file that vanished after a state, as one that is cut came with similar text.
type lookalike struct {
	state int
	id    uint64
	path  string
}

// noteForerunners notes those paths for when the survey comes to the parent.
func (s *surveyor) noteForerunners() error {
	parent, err := s.firstParent()
	if parent < 0 || err != nil {
		return err
	}
	old := s.at(parent)
	var born, died bool
	for c, err := range store.Diff(old.Map, s.now.Map, []byte{store.Structure}) {
		if err != nil {
			return err
		}
		if owner, _ := schema.OwnerOf(c.Key); owner.Facet == schema.FacetRecord {
			born = born || c.Old.Kind == block.Tombstone && s.hides(s.state, owner.ID)
			died = died || c.New.Kind == block.Tombstone
		}
	}
	if !born || !died {
		return nil
	}
	list, err := changes.Between(s.ctx, old, s.now, changes.Options{Renames: true}).All()
	for _, c := range list {
		switch {
		case c.From == "" || c.Old.ID == c.New.ID || !s.hides(s.state, c.New.ID):
		case c.Aspects&(changes.Content|changes.Data) != 0:
			s.lookalikes = append(s.lookalikes, lookalike{parent, c.Old.ID, c.From})
		case c.Old.ExtraLinks == 0:
			s.forerunners[parent] = append(s.forerunners[parent], c.From)
		}
	}
	return err
}

// firstParent returns the state that this one comes from, or -1.
func (s *surveyor) firstParent() (int, error) {
	var own uint64
	if s.state < len(s.snapshots) {
		own = s.snapshots[s.state].Number
	}
	for parent, err := range s.source.Descent(own) {
		if err != nil || parent.Number != own {
			i, _ := slices.BinarySearchFunc(s.snapshots, parent.Number, func(s store.Snapshot, n uint64) int { return cmp.Compare(s.Number, n) })
			return i, err
		}
	}
	return -1, nil
}

// hideForerunners hides the files that were noted for this state.
func (s *surveyor) hideForerunners() error {
	for _, path := range s.forerunners[s.state] {
		key, id, err := s.resolve(strings.Split(path, "/"))
		r, recordErr := s.now.Record(id)
		if err := cmp.Or(err, recordErr); err != nil {
			return err
		}
		if r == nil || s.hides(s.state, id) {
			continue
		}
		if err := cmp.Or(s.hideObject(r), s.reviewStoredLink([]byte(key))); err != nil {
			return err
		}
	}
	delete(s.forerunners, s.state)
	return nil
}

// similarTraces lists the lookalikes that stay, each in the last snapshot that has it.
func (c *Cut) similarTraces() (traces []Trace) {
	for _, l := range slices.Backward(c.lookalikes) {
		if !c.hides(l.state, l.id) {
			n := c.snapshots[l.state].Number
			traces = append(traces, Trace{Place: Place{Path: l.path, Facet: schema.FacetContent, Stays: true, Similar: true}, First: n, Last: n})
		}
	}
	return slices.Compact(traces)
}
