package heap

import (
	"sync/atomic"

	"github.com/zeebo/xxh3"
)

// A span is either a page of equal slots or one large allocation.
//
// Heap.mu guards it, but for what resolve reads: fields that never change once
// loaded is set, length, and the words, which are single aligned stores.
type span struct {
	loaded   atomic.Bool // false while its contents are only in the coffer
	id       uint32
	stamp    uint32
	slotSize int
	data     []byte
	words    []word       // one for each slot; none if large
	length   atomic.Int64 // of a large allocation

	category  *category
	wordBlock []byte // the memory of words
	live      int    // allocations
	bytes     int64  // their sizes together
	room      int    // slots that can be handed out
	touched   int    // slots that ever were; the rest are zero
	freeList  int    // the first free slot below touched, plus one
	openAt    int    // its place in category.open, while it has room

	// The rest matters in a permanent category.
	stored bool           // the coffer may have keys for it
	dirty  bool           // its bookkeeping has changed since the last save
	unsure bool           // a save that wrote it is not known to have committed
	sums   []xxh3.Uint128 // of each page as the coffer has it
}

// A word describes a slot. Its upper half counts the times that the slot was
// freed. Its lower half is the allocation's size plus one, or linked plus the
// span's next freeList, or zero.
type word uint32

const (
	linked = 0xC000

	// lastTurn retires a slot, since one more use would repeat a reference.
	lastTurn = 0xFFFF
)

func makeWord(turn uint32, state int) word { return word(turn<<16 | uint32(state)) }

func (w word) turn() uint32 { return uint32(w >> 16) }
func (w word) state() int   { return int(w & 0xFFFF) }

// size returns the size of the slot's allocation, if it has one.
func (w word) size() (int, bool) { return w.state() - 1, uint(w.state()-1) <= maxSmall }

func (s *span) large() bool     { return s.slotSize > maxSmall }
func (s *span) permanent() bool { return s.id >= firstPermanent }
func (s *span) slots() int      { return max(pageSize/s.slotSize, 1) }

// footprint is the memory that the span takes once all of it is touched.
func (s *span) footprint() int64 { return int64(max(s.slotSize, pageSize/s.slotSize*s.slotSize)) }

// ownedBy reports whether ref is that of a large span's allocation.
func (s *span) ownedBy(ref Ref) bool { return ref == makeRef(s.stamp, s.id, 0) }

// resolve returns the allocation that ref names in a loaded span, or nil.
func (s *span) resolve(ref Ref) []byte {
	slot := ref.slot()
	if slot >= len(s.words) {
		if n := s.length.Load(); s.large() && s.ownedBy(ref) {
			return s.data[:n:n]
		}
		return nil
	}
	w := word(atomic.LoadUint32((*uint32)(&s.words[slot])))
	size, live := w.size()
	if !live || (s.stamp+w.turn())&tagMask != ref.tag() || size > s.slotSize {
		return nil
	}
	start := slot * s.slotSize
	return s.data[start : start+size : start+size]
}

// take allocates in a loaded span that has room.
func (s *span) take(size int) (Ref, []byte) {
	s.room--
	s.account(1, size)
	if s.large() {
		s.length.Store(int64(size))
		return makeRef(s.stamp, s.id, 0), s.data[:size:size]
	}
	slot, turn := s.touched, uint32(0)
	if s.freeList == 0 {
		s.touched++
	} else {
		slot = s.freeList - 1
		turn, s.freeList = s.words[slot].turn(), s.words[slot].state()-linked
	}
	s.words[slot] = makeWord(turn, size+1)
	start := slot * s.slotSize
	data := s.data[start : start+size : start+size]
	if turn > 0 {
		clear(data)
	}
	return makeRef(s.stamp+turn, s.id, slot), data
}

// put frees a slot of a page, and reports whether it can be used again.
func (s *span) put(slot int, data []byte) bool {
	if s.permanent() {
		clear(data) // or it would be saved
	}
	s.account(-1, -len(data))
	return s.link(slot, s.words[slot].turn()+1)
}

// link marks a slot as free, and offers it for use unless it is worn out.
func (s *span) link(slot int, turn uint32) bool {
	if turn == lastTurn {
		s.words[slot] = makeWord(turn, 0)
		return false
	}
	s.words[slot], s.freeList = makeWord(turn, linked+s.freeList), slot+1
	s.room++
	return true
}

// resize changes the size of an allocation within its slot.
func (s *span) resize(slot, old, size int) []byte {
	data := s.data[slot*s.slotSize:]
	clear(data[min(old, size):max(old, size)])
	if s.large() {
		s.length.Store(int64(size))
	} else {
		s.words[slot] = makeWord(s.words[slot].turn(), size+1)
	}
	s.account(0, size-old)
	return data[:size:size]
}

func (s *span) account(allocations, bytes int) {
	s.live += allocations
	s.bytes += int64(bytes)
	s.category.usage.Allocations += int64(allocations)
	s.category.usage.Bytes += int64(bytes)
	s.dirty = true
}

// extent is the length of the data that may be in use.
func (s *span) extent() int {
	if s.large() {
		return int(s.bytes)
	}
	return s.touched * s.slotSize
}

func (s *span) pages() int { return (s.extent() + pageSize - 1) / pageSize }

func (s *span) page(i int) []byte { return s.data[i*pageSize : min((i+1)*pageSize, s.extent())] }
