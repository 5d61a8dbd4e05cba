package block

import (
	"bytes"
	"encoding/binary"
)

// A search counts through this many slots, which lets their cache misses overlap.
const (
	maxCounted = 40
	nearGuess  = 16
)

// Search returns the index of the first entry whose key is not less than key,
// and whether the two are equal.
func (b *Block) Search(key []byte) (int, bool) {
	n := int(b.prefixLen)
	if len(key) < n || string(key[:n]) != string(b.prefix[:n]) {
		if bytes.Compare(key, b.prefix[:n]) < 0 {
			return 0, false
		}
		return len(b.slots), false
	}
	want := Head(key[n:])
	return breakTie(b.slots, b.area, b.firstHead(want), want, key)
}

// Find returns what is under key.
func (b *Block) Find(key []byte) (p Payload, found bool) {
	i, found := b.Search(key)
	if found {
		_, p.Value, p.Kind = b.Fields(i)
	}
	return p, found
}

// breakTie ends a search that has come to the first slot whose head is at least want.
func breakTie(slots []slot, area []byte, low int, want uint32, key []byte) (int, bool) {
	if low == len(slots) || slots[low].head() != want {
		return low, false
	}
	touch(area, slots[low].offset()+cacheLine)
	touch(area, slots[low].offset()+2*cacheLine)
	high := low + 1
	if high < len(slots) && slots[high].head() == want {
		if high = len(slots); want != 1<<32-1 {
			high = low + firstHead(slots[low:], want+1)
		}
	}
	for low < high {
		middle := int(uint(low+high) >> 1)
		start, end, _, _ := layout(area, slots[middle].offset())
		switch order := bytes.Compare(area[start:end], key); {
		case order < 0:
			low = middle + 1
		case order > 0:
			high = middle
		default:
			return middle, true
		}
	}
	return low, false
}

// firstHead tries the slots around a guess before it searches them all.
func (b *Block) firstHead(want uint32) int {
	if b.density > 0 {
		first := min(max(b.guess(want)-nearGuess/2, 0), len(b.slots)-nearGuess)
		below := 0
		for _, s := range (*[nearGuess]slot)(b.slots[first:]) {
			below += s.below(want)
		}
		if (below > 0 || first == 0) && (below < nearGuess || first+nearGuess == len(b.slots)) {
			return first + below
		}
	}
	return firstHead(b.slots, want)
}

// firstHead returns the index of the first slot whose head is at least want.
// It does not branch on the heads, since that would be unpredictable.
func firstHead(slots []slot, want uint32) int {
	first, n := 0, len(slots)
	for n > maxCounted {
		half := n / 2
		first += half & -slots[first+half-1].below(want)
		n -= half
	}
	for _, s := range slots[first : first+n] {
		first += s.below(want)
	}
	return first
}

// below returns 1 if the slot's head is less than want, and otherwise 0.
func (s slot) below(want uint32) int { return int((uint64(s.head()) - uint64(want)) >> 63) }

// Head returns the first four bytes as a number, with zeros for any that are missing.
func Head(rest []byte) uint32 {
	if len(rest) >= 4 {
		return binary.BigEndian.Uint32(rest)
	}
	var h uint32
	for i, c := range rest {
		h |= uint32(c) << (24 - 8*i)
	}
	return h
}

// Hashes, random ids and counters are spread evenly enough within a block that
// a key tells roughly where it lies. A wrong guess costs only a little time.

func (b *Block) measureDensity() {
	if n := len(b.slots); n > maxCounted {
		b.lowHead = b.slots[0].head()
		b.density = float32(n-1) / (float32(b.slots[n-1].head()-b.lowHead) + 1)
	}
}

func (b *Block) guess(want uint32) int {
	return int(min(int64(float32(max(want, b.lowHead)-b.lowHead)*b.density), int64(len(b.slots)-1)))
}

// Guess returns the index near which a search for key is likely to end. The
// block has entries.
func (b *Block) Guess(key []byte) int { return b.guess(b.headOf(key)) }

func (b *Block) headOf(key []byte) uint32 { return Head(key[min(int(b.prefixLen), len(key)):]) }

// A Fraction is a guess at how far along something a key lies, in 256ths.
type Fraction uint8

// Between returns where n lies on the way from low to high.
func Between(low, n, high uint32) Fraction {
	return Fraction(min(uint64(n-low)<<8/(uint64(high-low)+1), 255))
}

// Past returns where key lies between the keys of entry i and the next.
func (b *Block) Past(i int, key []byte) Fraction {
	if i+1 == len(b.slots) {
		return 128
	}
	return Between(b.slots[i].head(), b.headOf(key), b.slots[i+1].head())
}
