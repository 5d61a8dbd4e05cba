package patch

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// A Copy says that Length bytes of a target, from At on, are those of its base at From.
type Copy struct{ At, From, Length int }

// End returns where in the target the copy ends.
func (c Copy) End() int { return c.At + c.Length }

const (
	// window is the bytes that are hashed, and so the shortest copy from a new place.
	window = 16

	// minResumed is the shortest copy that goes on where the last one left off.
	minResumed = 8

	// maxSlots bounds the index; a larger base is sampled more sparsely.
	maxSlots = 1 << 16
)

// A Matcher finds copies. It keeps its memory from one use to the next.
type Matcher struct {
	slots []int32 // a place in the base, plus 1, by the hash of the bytes there
	shift int
}

func (m *Matcher) slot(b []byte) *int32 {
	high, low := bits.Mul64(binary.LittleEndian.Uint64(b)^0xA0761D6478BD642F, binary.LittleEndian.Uint64(b[8:])^0xE7037ED1A0B428DB)
	return &m.slots[(high^low)*0x9E3779B97F4A7C15>>m.shift]
}

// index samples the base at a power of two. The first place with some bytes wins.
func (m *Matcher) index(base []byte) {
	stride := max(2, 1<<bits.Len(uint(len(base)/maxSlots)))
	width := bits.Len(uint(len(base)/stride)) + 1
	m.slots, m.shift = slices.Grow(m.slots[:0], 1<<width)[:1<<width], 64-width
	clear(m.slots)
	for at := (len(base) - window) / stride * stride; at >= 0 && len(base) >= window; at -= stride {
		*m.slot(base[at:]) = int32(at + 1)
	}
}

// Match returns copies that cover much of what target has in common with base, in
// the target's order. Its time is linear, and least where the two are most or least alike.
func (m *Matcher) Match(base, target []byte) (copies []Copy) {
	m.index(base)
	var last Copy
	for at := 0; at+minResumed <= len(target); {
		// Most edits replace some bytes, so the old alignment is tried too.
		c := Copy{At: at, From: at - last.At + last.From}
		if c.From < len(base) {
			c.Length = commonPrefix(base[c.From:], target[at:])
		}
		if c.Length < minResumed {
			c.Length = 0
		}
		if c.Length < 4*window && at+window <= len(target) {
			if from := int(*m.slot(target[at:])) - 1; from >= 0 {
				if n := commonPrefix(base[from:], target[at:]); n >= window && n > c.Length+minResumed {
					c.From, c.Length = from, n
				}
			}
		}
		if c.Length == 0 {
			at += (at-last.End())>>9 | 1 // odd, so that it meets the samples
			continue
		}
		// It may reach back, also over copies that were a worse choice.
		floor := 0
		if len(copies) > 0 {
			floor = copies[max(len(copies)-4, 0)].At
		}
		for c.At > max(floor, last.End()-maxBack) && c.From > 0 && target[c.At-1] == base[c.From-1] {
			c = Copy{c.At - 1, c.From - 1, c.Length + 1}
		}
		for len(copies) > 0 && copies[len(copies)-1].At+minResumed > c.At {
			copies = copies[:len(copies)-1]
		}
		if n := len(copies); n > 0 && copies[n-1].End() > c.At {
			copies[n-1].Length = c.At - copies[n-1].At
		}
		copies, last, at = append(copies, c), c, c.End()
	}
	return copies
}

// maxBack bounds how far a copy reaches back over earlier ones.
const maxBack = 256

func commonPrefix(a, b []byte) (n int) {
	const stride = 256
	limit := min(len(a), len(b))
	for ; n+8 <= limit; n += 8 {
		if differs := binary.LittleEndian.Uint64(a[n:]) ^ binary.LittleEndian.Uint64(b[n:]); differs != 0 {
			return n + bits.TrailingZeros64(differs)/8
		}
		for n >= 64 && n+8+stride <= limit && n%stride == 64 && string(a[n+8:n+8+stride]) == string(b[n+8:n+8+stride]) {
			n += stride
		}
	}
	for n < limit && a[n] == b[n] {
		n++
	}
	return n
}
