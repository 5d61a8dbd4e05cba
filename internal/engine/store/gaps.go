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
			} else if gap.High = c.past.beyond(); gap.High != nil && bytes.Compare(gap.High, from) <= 0 {
				gap.High = successor(from) // more versions of this key lie past the loss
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
	for ; err == nil && c.delta.Valid && within(c.delta.Entry.Key); err = c.stepDelta() {
		merged.put(c.delta.Entry)
	}
	if err != nil {
		return nil, false
	}
	for e := range merged.all() {
		if e.Kind != block.Tombstone {
			entries = append(entries, e)
		}
	}
	return entries, whole
}
