package usage

import (
	"cmp"
	"hash/maphash"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/engine/timeline"
)

// snapshotRecord is about the room that a snapshot's own record takes, beside its texts.
const snapshotRecord = 100

// A tenure is an object, or a large value, in some states.
type tenure struct {
	id uint64
	timeline.Span
}

// A holding is the entries that have one tenure.
type holding struct {
	size float64
	refs []store.Ref
}

// A census goes from the newest state to the oldest, and finds each entry's tenure.
type census struct {
	*meter
	seed     maphash.Seed
	endings  map[uint64]ending // by the hash of a key whose value the newest state lacks
	holdings map[tenure]*holding
	owners   map[uint64]uint64 // of large values
	weighed  []float64         // by the last state that has the entries

	newScale, oldScale store.Scale
}

// An ending is the last state that has an old version of an entry, and the room it takes.
type ending struct {
	last int32
	size float32
}

func (m *meter) weighEntries() error {
	c := census{meter: m, seed: maphash.MakeSeed(), endings: map[uint64]ending{}, holdings: map[tenure]*holding{}, owners: map[uint64]uint64{}, weighed: make([]float64, len(m.states))}
	for state := len(m.states) - 1; state > 0; state-- {
		for change, err := range store.Diff(m.states[state-1].Map, m.states[state].Map, nil) {
			if err == nil {
				err = c.undo(change, state)
			}
			if err := m.tolerate(err); err != nil {
				return err
			}
		}
	}
	for e, err := range m.states[0].Map.Cursor(nil).All() {
		if err == nil {
			err = c.count(e.Key, e.Payload(), 0, 0)
		}
		if err := m.tolerate(err); err != nil {
			return err
		}
	}
	for t, held := range c.holdings {
		h := m.holdersOf(cmp.Or(c.owners[t.id], t.id), t.Span)
		m.charge(h, held.size)
		for _, ref := range held.refs {
			m.frames[ref.Frame] = append(m.frames[ref.Frame], claim{ref.Offset, ref.Offset + ref.Length, h})
		}
	}
	c.weighBookkeeping()
	return nil
}

// undo steps back over a change that a state is the first to have.
func (c *census) undo(change store.Change, state int) (err error) {
	hash, older := maphash.Bytes(c.seed, change.Key), c.states[state-1].Map
	size := float64(older.VersionSize(change))
	if size > 0 {
		size *= c.oldScale.Rate(older, change.Key)
	}
	if change.Old.Kind == block.Tombstone { // the note that a key was absent goes with the key
		defer delete(c.endings, hash)
		return c.count(change.Key, change.New, state, size)
	}
	if change.New.Kind != block.Tombstone {
		err = c.count(change.Key, change.New, state, 0)
	}
	c.endings[hash] = ending{int32(state - 1), float32(size)}
	return err
}

// count books an entry, given the first state that has it, and some extra bytes with it.
func (c *census) count(key []byte, p block.Payload, first int, extra float64) error {
	owner, ok := schema.OwnerOf(key)
	if !ok {
		return nil
	}
	end, isOld := c.endings[maphash.Bytes(c.seed, key)]
	if newest := len(c.states) - 1; !isOld {
		end = ending{int32(newest), float32(float64(len(key)+len(p.Value)) * c.newScale.Rate(c.states[newest].Map, key))}
	}
	t := tenure{owner.ID, timeline.Span{First: first, Last: int(end.last)}}
	held := c.holdings[t]
	if held == nil {
		held = new(holding)
		c.holdings[t] = held
	}
	held.size += float64(end.size) + extra
	c.weighed[t.Last] += float64(end.size)
	if p.Kind == block.Ref {
		ref, err := store.DecodeRef(p.Value)
		if err == nil {
			held.refs = append(held.refs, ref)
		}
		return err
	}
	if _, plain := schema.Plain(p.Value); plain || owner.Facet.IsStream() || owner.Facet == schema.FacetRecord || owner.Facet == schema.FacetChildren {
		return nil
	}
	v, err := schema.DecodeValue(p.Value)
	for _, id := range [...]uint64{v.Key.ID, v.Data.ID} {
		if id != 0 {
			c.owners[id] = owner.ID
		}
	}
	return err
}

// weighBookkeeping charges the root with the snapshots' records, and with what old
// blocks take beyond the entries that differ in them. In format 1 that is a lot.
func (c *census) weighBookkeeping() {
	maps := make([]*store.Map, len(c.states))
	for i, s := range c.states {
		if maps[i] = s.Map; s.Number != 0 {
			described, _, _ := s.Map.Tx().Snapshot(s.Number) // it was listed
			c.charge(c.holdersOf(0, timeline.Span{First: i, Last: i}), float64(snapshotRecord+len(described.Name)+len(described.Message)))
		}
	}
	sizes, totals := map[timeline.Span]float64{}, make([]float64, len(maps))
	store.Blocks(maps, func(size int64, first, last int) {
		sizes[timeline.Span{First: first, Last: last}] += float64(size)
		totals[last] += float64(size)
	})
	for span, size := range sizes {
		if span.Last < len(maps)-1 {
			c.charge(c.holdersOf(0, span), size*max(1-c.weighed[span.Last]/totals[span.Last], 0))
		}
	}
}
