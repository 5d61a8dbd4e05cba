package store

import (
	"iter"
	"sync/atomic"

	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/tree"
)

// A delta holds the puts and tombstones that a stored tree lacks. Its tree is
// wholly in memory, so no operation on it can fail.
type delta struct {
	tree.Editor
	filter *filter // nil while the delta is small
	puts   int
	bytes  int64  // that they took
	sum    uint64 // of the entries as they were put
}

type frozenDelta struct {
	tree   tree.Tree
	filter *filter
	puts   int
	bytes  int64
	sum    uint64
}

func (f frozenDelta) thaw() delta {
	return delta{tree.Editor{Tree: f.tree, LeafSize: deltaLeafSize, NewArea: deltaArea, Loose: true}, f.filter, f.puts, f.bytes, f.sum}
}

func (d *delta) freeze() frozenDelta {
	return frozenDelta{d.Freeze(), d.filter, d.puts, d.bytes, d.sum}
}

const deltaBlockSize = 8 << 10

func deltaLeafSize(byte) int { return deltaBlockSize }

// deltaArea takes a block that is well on its way straight to its full size.
func deltaArea(n int) []byte {
	if deltaBlockSize/4 < n && n < deltaBlockSize*7/8 {
		return make([]byte, 0, deltaBlockSize)
	}
	return block.Roomy(n)
}

func (d *delta) get(key []byte) (block.Payload, bool) {
	if d.IsEmpty() || d.filter != nil && !d.filter.mayHold(key) {
		return block.Payload{}, false
	}
	e, found, _ := d.Get(nil, key)
	return e, found
}

func (d *delta) put(e block.Entry) {
	if old, replaced, _ := d.Put(e); replaced {
		d.sum -= entrySum(e.Key, old.Value)
	}
	d.sum, d.bytes = d.sum+entrySum(e.Key, e.Value), d.bytes+int64(e.Size()+2*block.SlotSize)
	if d.puts++; d.filter != nil {
		d.filter.add(e.Key)
	} else if d.puts > filterAfter {
		d.filter = new(filter)
		for e := range d.all() {
			d.filter.add(e.Key)
		}
	}
}

func (d *delta) remove(key []byte) {
	if old, found, _ := d.Delete(key); found {
		d.sum -= entrySum(key, old.Value)
	}
}

// all lists the entries, tombstones too.
func (d *delta) all() iter.Seq[block.Entry] {
	return func(yield func(block.Entry) bool) {
		var c tree.Cursor
		for _ = c.Seek(nil, d.Tree, nil, +1); c.Valid && yield(c.Entry); {
			_ = c.Step(+1)
		}
	}
}

const filterAfter = 4096

// A filter is a Bloom filter with a word per key, which spares most lookups the
// search of a large delta. Versions share one: more bits are never wrong.
type filter [1 << 16]atomic.Uint64

func (f *filter) locate(key []byte) (*atomic.Uint64, uint64) {
	h := xxh3.Hash(key)
	return &f[uint16(h)], 1<<(h>>16&63) | 1<<(h>>22&63) | 1<<(h>>28&63)
}

func (f *filter) add(key []byte) {
	word, bits := f.locate(key)
	word.Or(bits)
}

func (f *filter) mayHold(key []byte) bool {
	word, bits := f.locate(key)
	return word.Load()&bits == bits
}
