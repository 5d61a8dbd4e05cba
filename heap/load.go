package heap

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/zeebo/xxh3"
)

// load brings a span into memory, unless it is there. On failure it stays unloaded.
func (h *Heap) load(s *span) error {
	if s.loaded.Load() {
		return nil
	}
	if err := h.giveMemory(s); err != nil {
		return err
	}
	if err := h.saved.readPages(s); err != nil {
		err = errors.Join(err, h.takeMemory(s))
		s.data, s.words, s.wordBlock, s.sums = nil, nil, nil, nil
		return fmt.Errorf("heap: loading category %d from %s: %w", s.category.number, h.saved.categoriesPath(), err)
	}
	s.loaded.Store(true)
	h.saved.doneWithSpan()
	return nil
}

func (sv *saved) readPages(s *span) error {
	for i := range s.pages() {
		key := pageKey(s.id, i)
		value, err := readValue(sv.source, key, sv.buffer)
		if errors.Is(err, fs.ErrNotExist) || err == nil && !s.decodePage(i, value) {
			err = malformed(key)
		}
		if err != nil {
			return err
		}
		if cap(value) > cap(sv.buffer) {
			sv.buffer = value
		}
		s.sums = append(s.sums, sv.sum(s.page(i)))
	}
	return nil
}

func (sv *saved) sum(page []byte) xxh3.Uint128 { return xxh3.Hash128Seed(page, sv.seed) }

// forget notes that a span has been released.
func (sv *saved) forget(s *span) {
	delete(sv.missed, s)
	if s.stored {
		sv.dropped[s.id] = true
	}
	if !s.loaded.Load() {
		sv.doneWithSpan()
	}
}

// doneWithSpan notes that one span fewer needs the pin.
func (sv *saved) doneWithSpan() {
	if sv.unloaded--; sv.unloaded == 0 {
		sv.unpin()
	}
}

func (sv *saved) unpin() {
	if sv.pin != nil {
		_ = sv.pin.Rollback() // fails only if it has ended
	}
	sv.pin, sv.source = nil, nil
}

// repin moves the pin to the last commit, if that still has this heap's save,
// so that the coffer can reuse the space of older ones. If it cannot, the old
// pin serves as well.
func (sv *saved) repin() {
	if sv.pin == nil || sv.snapshot != "" {
		return
	}
	tx, err := sv.db.Begin(false)
	if err != nil {
		return
	}
	source, hd, err := sv.readHead(tx)
	if err != nil || hd.id != sv.id {
		_ = tx.Rollback()
		return
	}
	sv.unpin()
	sv.pin, sv.source = tx, source
}
