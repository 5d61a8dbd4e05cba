package rewrite

import (
	"cmp"
	"iter"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/engine/tree"
)

// A Cut is what a purge leaves out of each state of a coffer: whole objects, single
// entries, and their share of the counts in records. The states are the snapshots in
// order, and then the current one; they go by their index.
type Cut struct {
	source    *store.Tx
	snapshots []store.Snapshot

	// until has the objects and large values that are left out, of all states before an index.
	until map[uint64]int

	// losses has, by key and from the newest state down, what entries of the other objects lose.
	losses map[string][]lossFrom

	// These say, for a state, where the cut is not as in the one before.
	turning  map[int][]string
	emerging map[int][]uint64

	lookalikes []lookalike
}

// A loss is the whole of an entry, or a part of a record's counts.
type loss struct {
	entry  bool
	links  int
	counts [schema.FacetMembers + 1]int
}

// A lossFrom holds in a state and in those before it, down to the next lossFrom.
type lossFrom struct {
	state int
	loss
}

// IsEmpty reports whether no state has what was to be cut.
func (c *Cut) IsEmpty() bool { return len(c.losses) == 0 }

// at returns a state. The one before the first is empty.
func (c *Cut) at(state int) *schema.State {
	m := &c.source.Main
	if state < 0 {
		m = c.source.Empty()
	} else if state < len(c.snapshots) {
		m = c.source.At(c.snapshots[state])
	}
	return new(schema.Reading(m))
}

func (c *Cut) hides(state int, id uint64) bool {
	until, ok := c.until[id]
	return ok && state < until
}

func (c *Cut) lossOf(state int, key []byte) loss {
	list := c.losses[string(key)]
	i, _ := slices.BinarySearchFunc(list, state-1, func(l lossFrom, below int) int { return cmp.Compare(below, l.state) })
	if i == 0 {
		return loss{}
	}
	return list[i-1].loss
}

// filter returns what is left of an entry in a state.
func (c *Cut) filter(state int, key []byte, p block.Payload) (block.Payload, error) {
	owner, _ := schema.OwnerOf(key)
	l := c.lossOf(state, key)
	switch {
	case p.Kind == block.Tombstone || l.entry || c.hides(state, owner.ID):
		return tree.Absent, nil
	case l == loss{}:
		return p, nil
	}
	r, err := schema.DecodeRecord(owner.ID, p.Value)
	if err != nil {
		return p, err
	}
	r.ExtraLinks -= uint64(l.links)
	for f, n := range l.counts {
		r.Counts[f] -= uint64(n)
	}
	return block.Payload{Value: r.Encode(nil), Kind: p.Kind}, nil
}

// changes lists the differences between what is left of a state and of the one before.
// Those that the cut itself makes come last, and may repeat others.
func (c *Cut) changes(state int) iter.Seq2[store.Change, error] {
	return func(yield func(store.Change, error) bool) {
		for change, err := range c.candidates(state) {
			if err == nil {
				change.Old, err = c.filter(state-1, change.Key, change.Old)
			}
			if err == nil {
				change.New, err = c.filter(state, change.Key, change.New)
			}
			if (err != nil || !change.Old.Equal(change.New)) && !yield(change, err) || err != nil {
				return
			}
		}
	}
}

// candidates lists the source's entries that changes has to look at.
func (c *Cut) candidates(state int) iter.Seq2[store.Change, error] {
	return func(yield func(store.Change, error) bool) {
		old, now := c.at(state-1), c.at(state)
		all := func(from *store.Map, prefix []byte) bool {
			for change, err := range store.Diff(from, now.Map, prefix) {
				if !yield(change, err) {
					return false
				}
			}
			return true
		}
		if !all(old.Map, nil) {
			return
		}
		for _, key := range c.turning[state] {
			was, err := payloadOf(old, []byte(key))
			is, newErr := payloadOf(now, []byte(key))
			if !yield(store.Change{Key: []byte(key), Old: was, New: is}, cmp.Or(err, newErr)) {
				return
			}
		}
		for _, id := range c.emerging[state] {
			prefixes, err := prefixesOf(now, id)
			if err != nil {
				yield(store.Change{}, err)
				return
			}
			for _, prefix := range prefixes {
				if !all(c.source.Empty(), prefix) {
					return
				}
			}
		}
	}
}

func payloadOf(s *schema.State, key []byte) (block.Payload, error) {
	p, found, err := s.Map.Get(key)
	if !found {
		return tree.Absent, err
	}
	return p, nil
}

// prefixesOf returns the starts of all keys of an object or a large value.
func prefixesOf(s *schema.State, id uint64) ([][]byte, error) {
	withoutFacet := func(key []byte) []byte { return key[:len(key)-1] }
	prefixes := [][]byte{withoutFacet(recordKey(id))}
	r, err := s.Record(id)
	if r != nil && r.HasData() {
		prefixes = append(prefixes, withoutFacet(r.Prefix(nil, schema.FacetRepository)))
	}
	return prefixes, err
}

func recordKey(id uint64) []byte { return schema.StructureKey(nil, id, schema.FacetRecord) }

// isSameIn reports whether two states that are equal in the source stay so.
func (c *Cut) isSameIn(earlier, later int) bool {
	s := c.at(later)
	for id := range c.until {
		if c.hides(earlier, id) != c.hides(later, id) {
			if r, err := s.Record(id); r != nil || err != nil {
				return false
			}
		}
	}
	for key := range c.losses {
		owner, _ := schema.OwnerOf([]byte(key))
		if !c.hides(earlier, owner.ID) && c.lossOf(earlier, []byte(key)) != c.lossOf(later, []byte(key)) {
			return false
		}
	}
	return true
}

// dropNotes clears the fingerprints of the objects that the current state loses.
func (c *Cut) dropNotes(draft *store.Tx) error {
	for _, id := range c.emerging[len(c.snapshots)+1] {
		if err := draft.SetNote(id, 0); err != nil {
			return err
		}
	}
	return nil
}
