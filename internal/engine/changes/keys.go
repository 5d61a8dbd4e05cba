package changes

import (
	"bytes"
	"cmp"
	"iter"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
)

// A KeyChange is an entry of the repository, dictionary or stack that differs between two objects.
type KeyChange struct {
	Facet    schema.Facet
	Old, New *Entry // nil on the side that lacks it
}

// An Entry is one side of a [KeyChange].
type Entry struct {
	schema.Element
	Value            schema.Value
	EntryKey, Stored []byte // as the map has it
}

// Keys lists the entries that differ between an object of the old state and one of the
// new, either of which may be nil. They come by facet, and mostly in their stored order.
// For two states of one object the time follows the difference. An error ends the list.
func (p *Pair) Keys(a, b *schema.Record) iter.Seq2[KeyChange, error] {
	return func(yield func(KeyChange, error) bool) {
		for f := schema.FacetRepository; f.IsData(); f++ {
			changed := p.matchKeys(a, b, f)
			if p.sameLayout(a, b) {
				changed = p.changedKeys(a, f)
			}
			for c, err := range changed {
				if !yield(c, err) || err != nil {
					return
				}
			}
		}
	}
}

// sameLayout reports whether two records are of one object, whose keys have kept their places.
func (p *Pair) sameLayout(a, b *schema.Record) bool {
	return p.isOne(a, b) && a.Seed == b.Seed && a.BlockSize == b.BlockSize && a.KeyOrder == b.KeyOrder && a.ItemOrder == b.ItemOrder
}

// entryOf returns nil for a tombstone.
func entryOf(s *schema.State, r *schema.Record, f schema.Facet, key []byte, stored block.Payload) (*Entry, error) {
	if stored.Kind == block.Tombstone {
		return nil, nil
	}
	element, err := s.DecodeElement(f, r.KeyStart(f), key, stored.Value)
	v, _ := schema.DecodeValue(stored.Value) // DecodeElement has reported its error
	return &Entry{element, v, key, stored.Value}, err
}

func (p *Pair) differs(c KeyChange) (bool, error) {
	if c.Old == nil || c.New == nil || c.Old.IsItem != c.New.IsItem || !bytes.Equal(c.Old.Key, c.New.Key) {
		return true, nil
	}
	same, err := p.old.SameBody(c.Old.Value.Data.Body(), p.now, c.New.Value.Data.Body())
	return !same, err
}

// changedKeys is Keys for one facet of an object with the same layout in both states.
func (p *Pair) changedKeys(r *schema.Record, f schema.Facet) iter.Seq2[KeyChange, error] {
	return func(yield func(KeyChange, error) bool) {
		emit := func(c store.Change, err error) bool {
			k, differs := KeyChange{Facet: f}, false
			if err = cmp.Or(err, p.ctx.Err()); err == nil {
				k.Old, err = entryOf(p.old, r, f, c.Key, c.Old)
			}
			if err == nil {
				k.New, err = entryOf(p.now, r, f, c.Key, c.New)
			}
			if err == nil {
				differs, err = p.differs(k)
			}
			return err == nil && !differs || yield(k, err) && err == nil
		}
		prefix := r.Prefix(nil, f)
		for c, err := range store.Diff(p.old.Map, p.now.Map, prefix) {
			if !emit(c, err) {
				return
			}
		}
		x, err := p.scan()
		if err != nil {
			yield(KeyChange{}, err)
			return
		}
		for _, key := range slices.Backward(x.rewritten[r.ID]) {
			if bytes.HasPrefix(key, prefix) {
				stored, _, err := p.now.Map.Get(key)
				if !emit(store.Change{Key: key, Old: stored, New: stored}, err) {
					return
				}
			}
		}
	}
}

// entries lists one facet of an object, which may be nil.
func (p *Pair) entries(s *schema.State, r *schema.Record, f schema.Facet) iter.Seq2[*Entry, error] {
	return func(yield func(*Entry, error) bool) {
		if r == nil || r.Counts[f] == 0 {
			return
		}
		c := s.Map.Cursor(r.Prefix(nil, f))
		for c.First(); c.Valid; c.Next() {
			e, err := entryOf(s, r, f, c.Entry.Key, c.Entry.Payload())
			if !yield(e, cmp.Or(err, p.ctx.Err())) {
				return
			}
		}
		if c.Err != nil {
			yield(nil, c.Err)
		}
	}
}

// An identity is what makes an entry the same one in objects of any layout.
type identity struct {
	key string
	n   uint64
}

func (e *Entry) identity(f schema.Facet) identity {
	if f == schema.FacetDictionary {
		return identity{string(e.Key), e.Item}
	}
	return identity{string(e.Key), e.Number}
}

// matchKeys is Keys for one facet of any two objects. If both have entries, it holds the old one's.
func (p *Pair) matchKeys(a, b *schema.Record, f schema.Facet) iter.Seq2[KeyChange, error] {
	return func(yield func(KeyChange, error) bool) {
		unmatched, both := map[identity]*Entry{}, b != nil && b.Counts[f] > 0
		if both {
			for e, err := range p.entries(p.old, a, f) {
				if err != nil {
					yield(KeyChange{}, err)
					return
				}
				unmatched[e.identity(f)] = e
			}
		}
		for e, err := range p.entries(p.now, b, f) {
			c, differs := KeyChange{Facet: f, New: e}, false
			if err == nil {
				c.Old = unmatched[e.identity(f)]
				delete(unmatched, e.identity(f))
				differs, err = p.differs(c)
			}
			if (err != nil || differs) && (!yield(c, err) || err != nil) {
				return
			}
		}
		for e, err := range p.entries(p.old, a, f) {
			if (err != nil || !both || unmatched[e.identity(f)] != nil) && (!yield(KeyChange{Facet: f, Old: e}, err) || err != nil) {
				return
			}
		}
	}
}

// Key compares one key of the repositories of an object of the old state and one of the new,
// either of which may be nil. entryKey is [schema.Record.EntryKey] for that key.
func (p *Pair) Key(a, b *schema.Record, entryKey func(*schema.Record) ([]byte, error)) (c KeyChange, differs bool, err error) {
	find := func(s *schema.State, r *schema.Record) (*Entry, error) {
		if r == nil || r.Counts[schema.FacetRepository] == 0 {
			return nil, nil
		}
		key, err := entryKey(r)
		if err != nil {
			return nil, err
		}
		stored, found, err := s.Map.Get(key)
		if !found {
			return nil, err
		}
		return entryOf(s, r, schema.FacetRepository, key, stored)
	}
	c.Facet = schema.FacetRepository
	if c.Old, err = find(p.old, a); err == nil {
		c.New, err = find(p.now, b)
	}
	if err == nil && (c.Old != nil || c.New != nil) {
		differs, err = p.differs(c)
	}
	return c, differs && err == nil, err
}
