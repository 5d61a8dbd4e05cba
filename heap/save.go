package heap

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"maps"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// Save stores the permanent categories and the roots in one commit, so a crash
// leaves either this save or the one before. It finds the changed pages by
// hashing those that are in memory, and writes only them. With no change, or on
// a heap from [New], it does nothing.
//
// After an error the heap is as it was, and a later Save includes these
// changes. [ErrConflict] does not pass: discard the heap and open it again.
//
// Save waits for the coffer's writer, so do not call it within a write
// transaction. Allocating and loading wait while it writes.
func (h *Heap) Save() error {
	h.saving.Lock()
	defer h.saving.Unlock()
	return h.save()
}

func (h *Heap) save() error {
	sv := h.saved
	if h.closed {
		return errClosed
	}
	if sv == nil {
		return nil
	}
	h.mu.Lock()
	needed, err := h.needsSave()
	if err == nil && !needed {
		sv.repin()
	}
	h.mu.Unlock()
	if needed {
		err = h.commit()
	}
	if err != nil {
		return fault.About("save heap", sv.categoriesPath(), err)
	}
	return nil
}

// prepare checks that the heap is fit to save, and drops its empty pages.
func (h *Heap) prepare() error {
	for _, err := range h.saved.missed {
		return fmt.Errorf("a write may have been lost, since Bytes returned nil: %w", err)
	}
	return h.trimIdle(0)
}

func (h *Heap) needsSave() (bool, error) {
	sv := h.saved
	if err := h.prepare(); err != nil {
		return false, err
	}
	if len(sv.dropped) > 0 || len(h.roots.changed) > 0 {
		return true, nil
	}
	for s := range h.permanentSpans() {
		if s.dirty || s.unsure {
			return true, nil
		}
		for i, sum := range s.sums {
			if sv.sum(s.page(i)) != sum {
				return true, nil
			}
		}
	}
	return false, nil
}

func (h *Heap) permanentSpans() iter.Seq[*span] {
	return func(yield func(*span) bool) {
		for number, c := range h.categories {
			if number >= 0 {
				continue
			}
			for _, s := range c.spans {
				if !yield(s) {
					return
				}
			}
		}
	}
}

func (h *Heap) commit() error {
	sv := h.saved
	if sv.snapshot != "" {
		return fault.Errorf("snapshot %q is %w; use Discard to drop the changes", sv.snapshot, coffer.ErrReadOnly)
	}
	tx, err := sv.db.Begin(true)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }() // does nothing after Commit
	h.mu.Lock()
	defer h.mu.Unlock()
	if err := h.prepare(); err != nil {
		return err
	}
	if err := sv.claim(tx); err != nil {
		return err
	}
	spans := slices.SortedFunc(h.permanentSpans(), func(a, b *span) int { return cmp.Compare(a.id, b.id) })
	if err := sv.writeSpans(tx, spans); err != nil {
		return err
	}
	if err := sv.writeRoots(tx, &h.roots); err != nil {
		return err
	}
	if err := tx.Commit(); err != nil {
		return err
	}
	for _, s := range spans {
		s.dirty, s.unsure = false, false
	}
	clear(sv.dropped)
	clear(h.roots.changed)
	sv.id = sv.attempted
	sv.repin()
	return nil
}

// claim checks that the coffer holds this heap's last save, and names the next.
func (sv *saved) claim(tx *coffer.Tx) error {
	_, hd, err := sv.readHead(tx)
	if err != nil {
		return err
	}
	if hd.id != sv.id && (hd.id != sv.attempted || hd.id == saveID{}) {
		return fault.Errorf("%w since this one was opened, by another save, a restore or a removal; discard this one and open it again", ErrConflict)
	}
	sv.id = hd.id
	_, err = rand.Read(sv.attempted[:])
	return err
}

func (sv *saved) writeSpans(tx *coffer.Tx, spans []*span) error {
	object, err := tx.Create(sv.categoriesPath(), &coffer.ObjectOptions{})
	if err != nil {
		return err
	}
	for _, id := range slices.Sorted(maps.Keys(sv.dropped)) {
		if _, err := deleteKey(object, spanKey(id)); err != nil {
			return err
		}
		if err := deletePages(object, id, 0); err != nil {
			return err
		}
	}
	for _, s := range spans {
		if !s.loaded.Load() {
			continue
		}
		if err := sv.writeSpan(object, s); err != nil {
			return err
		}
	}
	return object.Put([]byte(headKey), head{sv.attempted, len(spans)}.encode())
}

// writeSpan writes what has changed of a span, and leaves it unsure if anything has.
func (sv *saved) writeSpan(object *coffer.Object, s *span) error {
	pages, retry := s.pages(), s.unsure
	known := min(pages, len(s.sums))
	if retry || s.dirty && !s.large() {
		known = 0
	}
	s.sums = append(s.sums[:known], make([]xxh3.Uint128, pages-known)...)
	s.stored, s.unsure = true, retry || s.dirty
	for i := range pages {
		if i < known && sv.sum(s.page(i)) == s.sums[i] {
			continue
		}
		// The sum is that of the copy, so a write that races with this save is
		// seen by the next.
		value := s.appendWords(sv.buffer[:0])
		start := len(value)
		sv.buffer = append(value, s.page(i)...)
		page := sv.buffer[start:]
		s.sums[i], s.unsure = sv.sum(page), true
		if err := object.Put(pageKey(s.id, i), sv.buffer[:start+len(trimZeros(page))]); err != nil {
			return err
		}
	}
	if !s.dirty {
		return nil
	}
	if err := deletePages(object, s.id, pages); err != nil {
		return err
	}
	return object.Put(spanKey(s.id), s.encodeRecord())
}

func (sv *saved) writeRoots(tx *coffer.Tx, rs *roots) error {
	info, err := tx.Create(sv.infoPath(), nil)
	if err == nil && sv.id == (saveID{}) { // drop those of a heap that was removed
		err = eachKey(info, rootPrefix, func(key, _ []byte) error { return info.Delete(key) })
	}
	if err != nil {
		return err
	}
	for name := range rs.changed {
		key := []byte(rootPrefix + name)
		if r, ok := rs.byName[name]; ok {
			err = info.Put(key, r.encode())
		} else {
			_, err = deleteKey(info, key)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// deletePages deletes the stored pages of a span from one onwards.
func deletePages(object *coffer.Object, id uint32, from int) error {
	for page := from; ; page++ {
		if found, err := deleteKey(object, pageKey(id, page)); !found {
			return err
		}
	}
}

func deleteKey(object *coffer.Object, key []byte) (found bool, _ error) {
	err := object.Delete(key)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, err
}
