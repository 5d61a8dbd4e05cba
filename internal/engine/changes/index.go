package changes

import (
	"cmp"
	"maps"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
)

// An index says where two states of one file may differ.
type index struct {
	touched map[uint64]bool     // the objects that both have, and that may differ
	names   map[uint64][]string // of each directory, those that lead to a difference
	climbed bool                // names has the trails to all that is touched

	// rewritten has, for each object, its entries whose large values were written
	// in place. Those entries themselves are the same in both states.
	rewritten map[uint64][][]byte
}

// scan reads the changed entries, once.
func (p *Pair) scan() (*index, error) {
	if p.index != nil {
		return p.index, nil
	}
	s := scanner{Pair: p, found: &index{touched: map[uint64]bool{}, names: map[uint64][]string{}}}
	for c, err := range store.Diff(p.old.Map, p.now.Map, nil) {
		if err = cmp.Or(err, p.ctx.Err()); err == nil {
			err = s.add(c)
		}
		if err != nil {
			return nil, err
		}
	}
	if err := s.findOwners(); err != nil {
		return nil, err
	}
	p.index = s.found
	return p.index, nil
}

type scanner struct {
	*Pair
	found *index

	id      uint64 // of the last entry
	inBoth  bool   // both states have an object with that id
	orphans map[uint64]bool
}

// add takes the entries in order, so an object's record comes before its other structure.
func (s *scanner) add(c store.Change) (err error) {
	owner, ok := schema.OwnerOf(c.Key)
	if !ok || owner.Facet == schema.FacetBacklinks {
		return nil
	}
	if owner.Facet == schema.FacetRecord {
		return s.addRecord(owner.ID, c)
	}
	if owner.ID != s.id {
		if err := s.meet(owner); err != nil {
			return err
		}
	}
	if s.inBoth {
		s.found.touched[s.id] = true
	}
	switch {
	case owner.Facet == schema.FacetChildren && s.inBoth:
		s.found.names[s.id] = append(s.found.names[s.id], string(c.Key[len(schema.ChildKey(nil, s.id, "")):]))
	case len(s.orphans) > 0 && holdsValues(owner.Facet):
		for _, side := range [...]block.Payload{c.Old, c.New} {
			v, _ := schema.DecodeValue(side.Value)
			delete(s.orphans, v.Key.ID)
			delete(s.orphans, v.Data.ID)
		}
	}
	return nil
}

func holdsValues(f schema.Facet) bool {
	return f.IsData() || f == schema.FacetAttributes || f == schema.FacetLog
}

func (s *scanner) addRecord(id uint64, c store.Change) error {
	s.id, s.inBoth = id, id == schema.RootID || c.Old.Kind != block.Tombstone && c.New.Kind != block.Tombstone
	if !s.inBoth || id == schema.RootID {
		return nil
	}
	a, err := schema.DecodeRecord(id, c.Old.Value)
	b, newErr := schema.DecodeRecord(id, c.New.Value)
	if err = cmp.Or(err, newErr); err == nil && s.compareRecords(a, b) != 0 {
		s.found.touched[id] = true
	}
	return err
}

// meet learns what has an id: an object, or a large value. One that both states have
// is an orphan until a changed entry turns out to hold it.
func (s *scanner) meet(owner schema.Owner) error {
	a, err := s.old.Record(owner.ID)
	b, newErr := s.now.Record(owner.ID)
	s.id, s.inBoth = owner.ID, a != nil && b != nil
	if err = cmp.Or(err, newErr); err != nil || a != nil || b != nil || owner.Facet != schema.FacetContent {
		return err
	}
	if s.orphans == nil {
		s.orphans = map[uint64]bool{}
	}
	s.orphans[owner.ID] = true
	return nil
}

// findOwners searches for the entries that hold the orphans. Nothing leads back from a
// large value to its key, but only one that was written in place needs that.
func (s *scanner) findOwners() error {
	if len(s.orphans) == 0 {
		return nil
	}
	// The values of attributes and logs may have come before their streams.
	for c, err := range store.Diff(s.old.Map, s.now.Map, []byte{store.Structure}) {
		if owner, _ := schema.OwnerOf(c.Key); err == nil && holdsValues(owner.Facet) {
			for _, side := range [...]block.Payload{c.Old, c.New} {
				v, _ := schema.DecodeValue(side.Value)
				delete(s.orphans, v.Data.ID)
			}
		} else if err != nil {
			return err
		}
	}
	s.found.rewritten = map[uint64][][]byte{}
	all := s.now.Map.Cursor(nil)
	for more := len(s.orphans) > 0 && all.Last(); more && len(s.orphans) > 0; more = all.Prev() {
		owner, _ := schema.OwnerOf(all.Entry.Key)
		if _, isPlain := schema.Plain(all.Entry.Value); isPlain || !holdsValues(owner.Facet) {
			continue
		}
		if v, _ := schema.DecodeValue(all.Entry.Value); s.orphans[v.Data.ID] {
			delete(s.orphans, v.Data.ID)
			s.found.touched[owner.ID] = true
			s.found.rewritten[owner.ID] = append(s.found.rewritten[owner.ID], slices.Clone(all.Entry.Key))
		}
	}
	return all.Err
}

// trailsOf returns, in order, the names in a directory at or below which the states may differ.
func (p *Pair) trailsOf(dir uint64) ([]string, error) {
	x, err := p.scan()
	if err == nil && !x.climbed {
		err = x.climb(p.now)
	}
	if err != nil {
		return nil, err
	}
	slices.Sort(x.names[dir])
	x.names[dir] = slices.Compact(x.names[dir])
	return x.names[dir], nil
}

// climb marks the way from the root to each touched object, a level at a time.
func (x *index) climb(now *schema.State) error {
	for level := slices.Sorted(maps.Keys(x.touched)); len(level) > 0; {
		var parents []uint64
		err := now.FindNames(level, func(_, dir uint64, name string) {
			if x.names[dir] = append(x.names[dir], name); !x.touched[dir] {
				x.touched[dir], parents = true, append(parents, dir)
			}
		})
		if level = parents; err != nil {
			return err
		}
	}
	x.climbed = true
	return nil
}
