package heap

import (
	"cmp"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"unsafe"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/heap/internal/memory"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// Usage describes a category.
type Usage struct {
	Allocations int64
	Bytes       int64 // their sizes together
	Reserved    int64 // in the category's pages, whether in memory yet or not
}

// A category exists for as long as it has spans.
type category struct {
	number int
	usage  Usage
	spans  map[uint32]*span
	open   [smallClasses][]*span // the pages with room, by class
}

// Usage describes a category, without loading it. One that is unused gives zeros.
func (h *Heap) Usage(category int) Usage {
	h.mu.Lock()
	defer h.mu.Unlock()
	if c := h.categories[category]; c != nil {
		return c.usage
	}
	return Usage{}
}

// Categories lists the categories that have allocations, in ascending order.
func (h *Heap) Categories() []int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.DeleteFunc(slices.Sorted(maps.Keys(h.categories)), func(number int) bool {
		return h.categories[number].usage.Allocations == 0
	})
}

// FreeCategory frees all allocations of a category, deletes the roots that name
// them, and returns the memory to the system. Its time follows the number of
// pages, and it loads none. The category can be used again.
func (h *Heap) FreeCategory(category int) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if err := h.checkCategory(category); err != nil {
		return err
	}
	c := h.categories[category]
	if c == nil {
		return nil
	}
	if category < 0 {
		h.roots.deleteIf(func(ref Ref) bool { return c.spans[ref.id()] != nil })
	}
	return h.release(slices.Collect(maps.Values(c.spans))...)
}

func (h *Heap) checkCategory(number int) error {
	switch {
	case h.closed:
		return errClosed
	case number < math.MinInt32 || number > math.MaxInt32:
		return fault.New(fs.ErrInvalid, "heap: category %d does not fit in 32 bits", number)
	case number < 0 && h.saved == nil:
		return fault.New(fs.ErrInvalid, "heap: category %d is permanent, which needs a heap from Open rather than New", number)
	}
	return nil
}

// spanWithRoom returns a loaded span that can take one allocation of a class.
func (h *Heap) spanWithRoom(number, class, slotSize int) (*span, error) {
	if err := h.checkCategory(number); err != nil {
		return nil, err
	}
	c := h.categories[number]
	if c != nil && class < smallClasses && len(c.open[class]) > 0 {
		h.recent = c
		s := c.open[class][len(c.open[class])-1]
		return s, h.load(s)
	}
	ids := h.idsOf(number < 0)
	id, ok := ids.take(&h.spans)
	if !ok {
		return nil, fault.New(coffer.ErrTooLarge, "heap: all %d pages and large allocations are in use; free some", firstPermanent)
	}
	s := &span{id: id, stamp: rand.Uint32() & tagMask, slotSize: slotSize}
	if err := h.giveMemory(s); err != nil {
		ids.give(id)
		return nil, err
	}
	if c != nil && !s.large() && c.usage.Bytes >= populateFrom {
		memory.Populate(s.data)
		memory.Populate(s.wordBlock)
	}
	s.room = s.slots()
	s.loaded.Store(true)
	h.adopt(s, number)
	return s, nil
}

// populateFrom is the size of a category whose new pages are likely to be filled.
const populateFrom = 1 << 20

func (h *Heap) idsOf(permanent bool) *idRange {
	if permanent {
		return &h.permanentIDs
	}
	return &h.temporaryIDs
}

func (h *Heap) giveMemory(s *span) error {
	size := s.slotSize
	if !s.large() {
		size = pageSize
	}
	data, err := h.dataPool.Get(size)
	if err == nil && !s.large() {
		if s.wordBlock, err = h.wordPool.Get(s.slots() * int(unsafe.Sizeof(word(0)))); err == nil {
			s.words = unsafe.Slice((*word)(unsafe.Pointer(&s.wordBlock[0])), s.slots())
		} else {
			_ = h.dataPool.Put(data) // the first error says more
		}
	}
	if err != nil {
		return fmt.Errorf("heap: asking the system for %d bytes: %w", size, err)
	}
	s.data = data
	return nil
}

func (h *Heap) takeMemory(spans ...*span) error {
	var data, words [][]byte
	for _, s := range spans {
		if s.data != nil {
			data = append(data, s.data)
		}
		if s.wordBlock != nil {
			words = append(words, s.wordBlock)
		}
	}
	if err := cmp.Or(h.dataPool.Put(data...), h.wordPool.Put(words...)); err != nil {
		return fmt.Errorf("heap: returning freed memory to the system: %w", err)
	}
	return nil
}

// adopt adds a span to a category, and makes references to it work.
func (h *Heap) adopt(s *span, number int) {
	c := h.categories[number]
	if c == nil {
		c = &category{number: number, spans: map[uint32]*span{}}
		h.categories[number] = c
	}
	s.category, c.spans[s.id] = c, s
	c.usage.Allocations += int64(s.live)
	c.usage.Bytes += s.bytes
	c.usage.Reserved += s.footprint()
	if s.room > 0 {
		s.offer()
	}
	h.spans.set(s.id, s)
}

// release ends spans with all that is in them.
func (h *Heap) release(spans ...*span) error {
	for _, s := range spans {
		c := s.category
		h.spans.set(s.id, nil)
		h.idsOf(s.permanent()).give(s.id)
		if s.room > 0 {
			s.withdraw()
		}
		s.account(-s.live, -int(s.bytes))
		c.usage.Reserved -= s.footprint()
		if delete(c.spans, s.id); len(c.spans) == 0 {
			delete(h.categories, c.number)
			h.recent = nil
		}
		if s.permanent() {
			h.saved.forget(s)
		}
	}
	h.idle = slices.DeleteFunc(h.idle, func(s *span) bool { return h.spans.get(s.id) != s })
	return h.takeMemory(spans...)
}

// maxIdle is how many empty pages a heap keeps, so that allocating and freeing
// in turn does not call the system each time.
const maxIdle = 8

// rest keeps a page that has become empty for a while.
func (h *Heap) rest(s *span) error {
	if s.room == 0 {
		return h.release(s)
	}
	if !slices.Contains(h.idle, s) {
		h.idle = append(h.idle, s)
	}
	return h.trimIdle(maxIdle)
}

func (h *Heap) trimIdle(keep int) (err error) {
	for len(h.idle) > keep {
		oldest := h.idle[0]
		if h.idle = slices.Delete(h.idle, 0, 1); oldest.live == 0 {
			err = cmp.Or(err, h.release(oldest))
		}
	}
	return err
}

// offer lists a page among those of its category that have room.
func (s *span) offer() {
	if class, _ := classOf(s.slotSize); class < smallClasses {
		open := &s.category.open[class]
		s.openAt, *open = len(*open), append(*open, s)
	}
}

// withdraw undoes offer.
func (s *span) withdraw() {
	if class, _ := classOf(s.slotSize); class < smallClasses {
		open := s.category.open[class]
		last := len(open) - 1
		open[last].openAt = s.openAt
		open[s.openAt], open[last] = open[last], nil
		s.category.open[class] = open[:last]
	}
}
