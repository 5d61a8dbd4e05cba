package store

import (
	"bytes"
	"iter"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/tree"
)

// All lists the entries. After an error it goes on with those that the delta has in
// place of the block that could not be read, and then past that block. The loop may
// change the map.
func (c *Cursor) All() iter.Seq2[block.Entry, error] {
	return func(yield func(block.Entry, error) bool) {
		for from := c.prefix; ; {
			var last []byte
			for c.Seek(from); c.Valid; c.Next() {
				if last = c.Entry.Key; !yield(c.Entry, nil) {
					return
				}
			}
			if c.Err == nil {
				return
			}
			if last != nil {
				from = successor(last)
			}
			gap, entries, whole := c.base.Gap(), []block.Entry(nil), false
			if !c.pastFailed {
				entries, whole = c.fill(gap, from)
			} else {
				if gap.High = c.past.beyond(); gap.High != nil && bytes.Compare(gap.High, from) <= 0 {
					gap.High = successor(from) // more versions of this key lie past the loss
				}
				if !c.lookUpEach(from, gap.High, yield) {
					return
				}
			}
			if !whole && !yield(block.Entry{}, c.Err) {
				return
			}
			for _, e := range entries {
				if !yield(e, nil) {
					return
				}
			}
			if bytes.Compare(gap.High, from) <= 0 || !bytes.HasPrefix(gap.High, c.prefix) {
				return
			}
			from = gap.High
		}
	}
}

// lookUpEach lists a thin snapshot's entries in a range where a scan of its chain has
// failed. That scan runs ahead, so lookups may still work up to the loss itself.
func (c *Cursor) lookUpEach(from, to []byte, yield func(block.Entry, error) bool) (more bool) {
	base := c.m.tx.Empty()
	base.setRoot(c.m.root)
	keys := base.Cursor(c.prefix)
	for key := from; key != nil && (to == nil || bytes.Compare(key, to) < 0); key = keys.keyAfter(key) {
		p, found, err := c.m.Get(key)
		if err != nil {
			break
		}
		if found && !yield(block.Entry{Key: key, Value: p.Value, Kind: p.Kind}, nil) {
			return false
		}
	}
	return true
}

// keyAfter returns the next key that a stored tree has outside its lost blocks, or nil.
func (c *Cursor) keyAfter(key []byte) []byte {
	for key = successor(key); !c.Seek(key); key = c.base.Gap().High {
		if high := c.base.Gap().High; c.Err == nil || bytes.Compare(high, key) <= 0 || !bytes.HasPrefix(high, c.prefix) {
			return nil
		}
	}
	return c.Entry.Key
}

// fill returns the entries of a gap, from a key on, that can be had elsewhere: in
// the delta, and in an abandoned leaf if the disk can read that again.
func (c *Cursor) fill(gap tree.Gap, from []byte) (entries []block.Entry, whole bool) {
	within := func(key []byte) bool {
		return bytes.HasPrefix(key, c.prefix) && bytes.Compare(key, from) >= 0 && (gap.High == nil || bytes.Compare(key, gap.High) < 0)
	}
	merged := frozenDelta{}.thaw()
	if gap.Ptr.IsAbandoned() {
		leaf, err := c.m.tx.Load(gap.Ptr.Original())
		whole = err == nil && leaf.Level == 0
		for i := 0; whole && i < leaf.Len(); i++ {
			if e := leaf.Entry(i); within(e.Key) && bytes.Compare(e.Key, gap.Low) >= 0 && gap.Filter.MayHold(e.Key) {
				merged.put(e)
			}
		}
	}
	err := c.seekDelta(from)
	for ; c.delta.Valid && within(c.delta.Entry.Key); err = c.stepDelta() {
		if err != nil { // a patch against what is lost
			c.delta.Entry, whole = block.Entry{Key: c.delta.Entry.Key, Kind: block.Tombstone}, false
		}
		merged.put(c.delta.Entry)
	}
	if err != nil && !c.delta.Valid {
		return nil, false
	}
	for e := range merged.all() {
		if e.Kind != block.Tombstone {
			entries = append(entries, e)
		}
	}
	return entries, whole
}
