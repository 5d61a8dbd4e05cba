// Package block is NewCore's directory block: variable-length entries in key
// order, with dead space that compaction reclaims.
//
// Entries lie in an area that is only ever appended to, and a table of slots
// gives their order. So a slice into a block stays valid and unchanged for
// good, and a clone copies only the table.
package block

import (
	"bytes"
	"slices"
)

// SlotSize is what an entry costs beyond its encoding.
const SlotSize = 8

// A slot holds the four key bytes that follow the block's prefix, above the
// entry's offset. Most comparisons end there.
type slot uint64

func (s slot) offset() int  { return int(uint32(s)) }
func (s slot) head() uint32 { return uint32(s >> 32) }

// A Block is a sorted list of entries. The zero value is empty. Blocks that
// descend from one another by Clone must be changed by one goroutine at a time.
type Block struct {
	slots     []slot
	area      []byte
	prefixLen uint8
	prefix    [23]byte // shared by all keys
	size      int

	// In a decoded block, a head's index is about (head - lowHead) * density.
	lowHead uint32
	density float32

	slotsBehind bool // in the area's array

	// highWater is how much of the area's array any clone has used. Only the
	// block whose area ends there may append to it.
	highWater *int

	// NewArea, if set, supplies an empty area with room for at least n bytes.
	NewArea func(n int) []byte
}

// Decode indexes count encoded entries in place. It reports false unless they
// are well formed, in strictly ascending order, and fill data exactly. It takes
// over data's spare capacity.
func Decode(data []byte, count int) (Block, bool) {
	if count > len(data)/2 {
		return Block{}, false
	}
	b := Block{area: slices.Clip(data), size: len(data) + count*SlotSize}
	b.slots, b.slotsBehind = slotsBehind(data, count)
	var previous []byte
	off := 0
	for i := range b.slots {
		e, n := Parse(data[off:])
		if n == 0 || i > 0 && bytes.Compare(previous, e.Key) >= 0 {
			return Block{}, false
		}
		b.slots[i], previous = slot(off), e.Key
		off += n
	}
	b.reindex()
	b.measureDensity()
	return b, off == len(data)
}

// Encode appends the live entries to dst, in order.
func (b *Block) Encode(dst []byte) []byte {
	for i := range b.slots {
		dst = append(dst, b.encoded(i)...)
	}
	return dst
}

// Len returns the number of entries.
func (b *Block) Len() int { return len(b.slots) }

// Size returns the bytes that the live entries and their slots take.
func (b *Block) Size() int { return b.size }

// EntrySize returns entry i's share of Size.
func (b *Block) EntrySize(i int) int { return len(b.encoded(i)) + SlotSize }

// Key returns the key of entry i.
func (b *Block) Key(i int) []byte {
	key, value, _, _ := layout(b.area, b.slots[i].offset())
	return b.area[key:value:value]
}

// Entry returns entry i.
func (b *Block) Entry(i int) (e Entry) {
	e.Key, e.Value, e.Kind = b.Fields(i)
	return e
}

// Fields is Entry for hot loops: its results stay in registers.
func (b *Block) Fields(i int) (key, value []byte, kind Kind) {
	keyAt, valueAt, end, kind := layout(b.area, b.slots[i].offset())
	return b.area[keyAt:valueAt:valueAt], b.area[valueAt:end:end], kind
}

func (b *Block) encoded(i int) []byte {
	off := b.slots[i].offset()
	_, _, end, _ := layout(b.area, off)
	return b.area[off:end]
}

// AllStartWith reports whether it is known that every key has a prefix.
func (b *Block) AllStartWith(prefix []byte) bool {
	return bytes.HasPrefix(b.prefix[:b.prefixLen], prefix)
}

// FirstByte returns the first byte of the first key, which has one.
func (b *Block) FirstByte() byte {
	if b.prefixLen > 0 {
		return b.prefix[0]
	}
	return b.Key(0)[0]
}

// Clone returns a block that can be changed while b is still being read.
func (b *Block) Clone() Block {
	clone := *b
	clone.density, clone.slotsBehind = 0, false
	clone.slots = append(make([]slot, 0, len(b.slots)+4), b.slots...)
	return clone
}

// Insert copies e in at index i, which the caller chose to keep the order.
func (b *Block) Insert(i int, e Entry) {
	off := b.reserve(e.Size())
	b.area = e.Append(b.area)
	b.slots = slices.Insert(b.slots, i, slot(off))
	b.admit(i, i+1, off)
}

// Replace makes entry i longer, shorter or different. Its old bytes become dead.
func (b *Block) Replace(i int, e Entry) {
	b.Delete(i, i+1)
	b.Insert(i, e)
}

// Delete removes entries i up to j. Their bytes become dead.
func (b *Block) Delete(i, j int) {
	for k := i; k < j; k++ {
		b.size -= b.EntrySize(k)
	}
	b.slots = append(b.slots[:i], b.slots[j:]...)
}

// Take moves entries i up to j of another block to index at of this one.
func (b *Block) Take(at int, from *Block, i, j int) {
	if i == j {
		return
	}
	size := 0
	for k := i; k < j; k++ {
		size += len(from.encoded(k))
	}
	start := b.reserve(size)
	b.slots = slices.Insert(b.slots, at, from.slots[i:j]...)
	for k := i; k < j; k++ {
		b.slots[at+k-i] = slot(len(b.area))
		b.area = append(b.area, from.encoded(k)...)
	}
	b.admit(at, at+j-i, start)
	from.size -= size + (j-i)*SlotSize
	from.slots = append(from.slots[:i], from.slots[j:]...)
}

// reserve makes room to append n bytes and returns where they will start.
func (b *Block) reserve(n int) int {
	if b.highWater == nil || *b.highWater != len(b.area) || cap(b.area)-len(b.area) < n {
		b.compact(n)
	}
	*b.highWater += n
	return len(b.area)
}

// Roomy returns an area for n bytes and half as many again.
func Roomy(n int) []byte { return slices.Grow([]byte(nil), max(n+n/2, 256)) }

// compact moves the live entries to a new area with at least n bytes unused.
func (b *Block) compact(n int) {
	live := b.size - len(b.slots)*SlotSize
	newArea := b.NewArea
	if newArea == nil {
		newArea = Roomy
	}
	area := newArea(live + n)
	for i, s := range b.slots {
		entry := b.encoded(i)
		b.slots[i] = s&^(1<<32-1) | slot(len(area))
		area = append(area, entry...)
	}
	b.area, b.highWater = area, &live
	if b.commonPrefix() != int(b.prefixLen) {
		b.reindex()
	}
}

// admit accounts for the new slots i up to j, whose entries start at offset start.
func (b *Block) admit(i, j, start int) {
	b.size += len(b.area) - start + (j-i)*SlotSize
	prefix := b.prefix[:b.prefixLen]
	if j-i == len(b.slots) || !bytes.HasPrefix(b.Key(i), prefix) || !bytes.HasPrefix(b.Key(j-1), prefix) {
		b.reindex()
		return
	}
	b.setHeads(i, j)
}

func (b *Block) reindex() {
	if len(b.slots) > 0 {
		b.prefixLen = uint8(copy(b.prefix[:b.commonPrefix()], b.Key(0)))
		b.setHeads(0, len(b.slots))
	}
}

func (b *Block) commonPrefix() int {
	if len(b.slots) == 0 {
		return 0
	}
	return min(CommonPrefix(b.Key(0), b.Key(len(b.slots)-1)), len(b.prefix))
}

func (b *Block) setHeads(i, j int) {
	for ; i < j; i++ {
		b.slots[i] = slot(Head(b.Key(i)[b.prefixLen:]))<<32 | slot(b.slots[i].offset())
	}
}

// CommonPrefix returns the number of leading bytes that a and b share.
func CommonPrefix(a, b []byte) int {
	n := 0
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return n
}

// Area returns the bytes of a block that has not been changed since it was decoded.
func (b *Block) Area() []byte { return b.area }
