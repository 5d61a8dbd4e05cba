package heap

import "sync/atomic"

const leafSize = 1 << 12

// A table finds spans by id. It is read without a lock.
type table [1 << idBits / leafSize]atomic.Pointer[[leafSize]atomic.Pointer[span]]

func (t *table) get(id uint32) *span {
	if leaf := t[id/leafSize].Load(); leaf != nil {
		return leaf[id%leafSize].Load()
	}
	return nil
}

func (t *table) set(id uint32, s *span) {
	leaf := t[id/leafSize].Load()
	if leaf == nil {
		leaf = new([leafSize]atomic.Pointer[span])
		t[id/leafSize].Store(leaf)
	}
	leaf[id%leafSize].Store(s)
}

func (t *table) clear() {
	for i := range t {
		if t[i].Load() != nil {
			t[i].Store(nil)
		}
	}
}

// An idRange hands out the unused ids from next up to end.
type idRange struct {
	next, end uint32
	freed     []uint32 // below next
}

func (r *idRange) take(t *table) (id uint32, ok bool) {
	if n := len(r.freed); n > 0 {
		id, r.freed = r.freed[n-1], r.freed[:n-1]
		return id, true
	}
	for r.next < r.end {
		if r.next++; t.get(r.next-1) == nil {
			return r.next - 1, true
		}
	}
	return 0, false
}

func (r *idRange) give(id uint32) {
	if id < r.next {
		r.freed = append(r.freed, id)
	}
}
