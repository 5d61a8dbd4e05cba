package heap

import (
	"errors"
	"io/fs"
	"sync"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/heap/internal/memory"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A Heap is a set of categories, made by [New] or [Open]. The garbage collector
// never frees its memory: end it with [Heap.Close] or [Heap.Discard].
type Heap struct {
	spans table

	// saving is taken first, then the coffer's write lock, and then mu. So a
	// goroutine may allocate within a write transaction of its own.
	saving sync.Mutex

	mu         sync.Mutex
	closed     bool
	categories map[int]*category
	recent     *category // spares most allocations a look in categories
	idle       []*span   // pages that became empty, oldest first; some are in use again
	roots      roots
	saved      *saved // nil if there are no permanent categories

	temporaryIDs, permanentIDs idRange
	dataPool, wordPool         memory.Pool
}

// New returns a heap that has no permanent categories.
func New() *Heap {
	return &Heap{
		categories:   map[int]*category{},
		roots:        newRoots(),
		temporaryIDs: idRange{next: 1, end: firstPermanent}, // no span has the id of a nil Ref
		permanentIDs: idRange{next: firstPermanent, end: 1 << idBits},
	}
}

// Alloc returns size zeroed bytes in a category, which is permanent if it is
// negative. They are aligned to the largest power of two that divides size, to
// at least 8 and at most 4096.
func (h *Heap) Alloc(category, size int) (Ref, error) {
	ref, _, err := h.alloc(category, size)
	return ref, err
}

func (h *Heap) alloc(category, size int) (Ref, []byte, error) {
	h.mu.Lock()
	ref, data, err := h.allocLocked(category, size)
	h.mu.Unlock()
	return ref, data, err
}

func (h *Heap) allocLocked(category, size int) (Ref, []byte, error) {
	if uint(size) > maxSize {
		return 0, nil, sizeError(size)
	}
	class, slotSize := classOf(size)
	var s *span
	if c := h.recent; c != nil && c.number == category && class < smallClasses && len(c.open[class]) > 0 {
		s = c.open[class][len(c.open[class])-1]
	}
	if s == nil || !s.loaded.Load() {
		var err error
		if s, err = h.spanWithRoom(category, class, slotSize); err != nil {
			return 0, nil, err
		}
	}
	ref, data := s.take(size)
	if s.room == 0 {
		s.withdraw()
	}
	return ref, data, nil
}

func sizeError(size int) error {
	if size < 0 {
		return fault.New(fs.ErrInvalid, "heap: the size %d is negative", size)
	}
	return fault.New(coffer.ErrTooLarge, "heap: an allocation holds at most %d bytes", maxSize)
}

// Bytes returns the memory of an allocation, to read and write, or nil if
// [Heap.Load] would give an error. If that is because saved data could not be
// read, a write may have been lost unnoticed, so Save and Close fail with that
// error until the allocation's category is freed.
func (h *Heap) Bytes(ref Ref) []byte {
	if data := h.resident(ref); data != nil {
		return data
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	s, data, err := h.find(ref)
	if err != nil && s != nil {
		h.saved.missed[s] = err
	}
	return data
}

// Load is Bytes with an error: [ErrBadRef], or the coffer's if saved data could
// not be read. A failed read is tried again by the next call.
func (h *Heap) Load(ref Ref) ([]byte, error) {
	if data := h.resident(ref); data != nil {
		return data, nil
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	_, data, err := h.find(ref)
	return data, err
}

// resident returns an allocation if it is in memory. It needs no lock.
func (h *Heap) resident(ref Ref) []byte {
	if s := h.spans.get(ref.id()); s != nil && s.loaded.Load() {
		return s.resolve(ref)
	}
	return nil
}

// find returns an allocation and its span, which it loads. With an error, the
// span is one that failed to load, or nil.
func (h *Heap) find(ref Ref) (*span, []byte, error) {
	s := h.spans.get(ref.id())
	switch {
	case h.closed:
		return nil, nil, errClosed
	case ref == 0:
		return nil, nil, errNil
	case s == nil || (ref.tag()-s.stamp)&tagMask >= lastTurn:
		return nil, nil, errStale(ref)
	}
	if err := h.load(s); err != nil {
		return s, nil, err
	}
	if data := s.resolve(ref); data != nil {
		return s, data, nil
	}
	return nil, nil, errStale(ref)
}

// Free frees an allocation, and deletes the roots that name it. A bad
// reference, nil included, gives [ErrBadRef] and changes nothing.
func (h *Heap) Free(ref Ref) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if s := h.spans.get(ref.id()); s != nil && s.large() && s.ownedBy(ref) {
		h.roots.move(ref, 0)
		return h.release(s) // without loading it
	}
	s, data, err := h.find(ref)
	if err != nil {
		return err
	}
	h.roots.move(ref, 0)
	return h.free(s, ref, data)
}

func (h *Heap) free(s *span, ref Ref, data []byte) error {
	if s.large() {
		return h.release(s)
	}
	if s.put(ref.slot(), data) && s.room == 1 {
		s.offer()
	}
	if s.live == 0 {
		return h.rest(s)
	}
	return nil
}

// Realloc changes the size of an allocation, within its category. The contents
// stay, and any new bytes are zero. Use the result in place of ref, which is
// freed if the allocation moved; roots follow by themselves. Growing in small
// steps takes linear time in all. If there is no room, ref stays as it was.
func (h *Heap) Realloc(ref Ref, size int) (Ref, error) {
	ref, _, err := h.realloc(ref, size)
	return ref, err
}

func (h *Heap) realloc(ref Ref, size int) (Ref, []byte, error) {
	if uint(size) > maxSize {
		return 0, nil, sizeError(size)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	s, old, err := h.find(ref)
	if err != nil {
		return 0, nil, err
	}
	if _, slotSize := classOf(size); slotSize == s.slotSize {
		return ref, s.resize(ref.slot(), len(old), size), nil
	}
	moved, data, err := h.allocLocked(s.category.number, size)
	if err != nil {
		return 0, nil, err
	}
	copy(data, old)
	h.roots.move(ref, moved)
	// The move is done. Memory that the system will not take back is unmapped by Close.
	_ = h.free(s, ref, old)
	return moved, data, nil
}

// Close saves the permanent categories and frees all memory. The heap is closed
// even if the save fails, so call [Heap.Save] first to be able to try again.
// Close a heap before its coffer. Closing twice is harmless.
func (h *Heap) Close() error {
	h.saving.Lock()
	defer h.saving.Unlock()
	if h.closed {
		return nil
	}
	return errors.Join(h.save(), h.end())
}

// Discard is Close without the save. Defer it where a failure halfway must not
// store a half-changed structure, and call Save on success.
func (h *Heap) Discard() error {
	h.saving.Lock()
	defer h.saving.Unlock()
	return h.end()
}

func (h *Heap) end() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.spans.clear()
	if h.saved != nil {
		h.saved.unpin()
	}
	h.closed, h.categories, h.recent, h.idle, h.roots, h.saved = true, nil, nil, nil, roots{}, nil
	return errors.Join(h.dataPool.Close(), h.wordPool.Close())
}
