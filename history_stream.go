package coffer

import (
	"errors"
	"io"
	"io/fs"
	"math"

	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/weave"
)

func (r *record) weaveBody() body {
	return body{stream: content.Stream{Key: string(r.prefix(nil, facetWeave)), Alone: true}, size: int64(r.weaveSize)}
}

// A weaveStream is an object's weave facet as a [weave.Stream].
type weaveStream struct {
	o        *Object
	writable bool
}

func (s *weaveStream) Size() (int64, error) {
	r, err := s.o.record()
	if err != nil {
		return 0, err
	}
	return int64(r.weaveSize), nil
}

func (s *weaveStream) ReadAt(p []byte, off int64) (int, error) {
	r, err := s.o.record()
	if err != nil {
		return 0, err
	}
	b := r.weaveBody()
	n := int(min(int64(len(p)), max(b.size-off, 0)))
	if err := s.o.tx.readAt(b, p[:n], off); err != nil {
		return 0, err
	}
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

// Append meets no other writer and no torn record: the transaction sees to both.
func (s *weaveStream) Append(off int64, _, data []byte) error {
	if !s.writable {
		return weave.ErrReadOnly
	}
	r, err := s.o.record()
	if err != nil {
		return err
	}
	b := r.weaveBody()
	if off != b.size {
		return pager.Damaged("the weave of its history is cut short")
	}
	s.o.tx.edits.weaveWrites++
	if err := s.o.tx.streams.WriteLast(b.stream, data, off); err != nil {
		return err
	}
	return s.o.edit(func(r *record) { r.weaveSize += uint64(len(data)) })
}

// A weaveStamp stays the same for as long as a transaction's weaves do.
type weaveStamp struct{ epoch, writes uint64 }

func (tx *Tx) weaveStamp() weaveStamp {
	if tx.edits == nil {
		return weaveStamp{}
	}
	return weaveStamp{tx.edits.epoch, tx.edits.weaveWrites}
}

// An openWeave saves reading a weave again at each use.
type openWeave struct {
	weave *weave.Weave
	stamp weaveStamp
}

func (c *openWeave) get(o *Object, writable bool) (*weave.Weave, error) {
	if c.weave != nil && c.stamp == o.tx.weaveStamp() {
		return c.weave, nil
	}
	r, err := o.record()
	if err != nil {
		return nil, err
	}
	changes := int(r.changes)
	w, err := weave.Open(&weaveStream{o, writable})
	if err == nil {
		if _, torn := w.Dropped(); len(torn) > 0 { // a commit is whole, so no crash left that
			err = weave.ErrDamaged
		}
	}
	switch {
	case errors.Is(err, weave.ErrDamaged), errors.Is(err, fs.ErrNotExist), err == nil && w.MaxChange() != changes:
		return nil, pager.Damaged("the weave of its history is malformed")
	case err != nil:
		return nil, err
	}
	*c = openWeave{w, o.tx.weaveStamp()}
	return w, nil
}

// storeWeave replaces the object's weave with a packed copy of w.
func (h *History) storeWeave(w *weave.Weave) error {
	var packed weave.Memory
	if err := w.Export(&packed, weave.Set{}, weave.Set{}); err != nil {
		return refused(err)
	}
	if err := h.o.clearWeave(); err != nil {
		return err
	}
	if err := (&weaveStream{h.o, true}).Append(0, nil, packed.Bytes()); err != nil {
		return err
	}
	return h.o.edit(func(r *record) { r.changes = uint64(w.MaxChange()) })
}

func (o *Object) clearWeave() error {
	r, err := o.record()
	if err != nil {
		return err
	}
	o.tx.edits.weaveWrites++
	if err := o.tx.streams.Punch(r.weaveBody().stream, 0, math.MaxInt64); err != nil {
		return err
	}
	return o.edit(func(r *record) { r.weaveSize, r.changes = 0, 0 })
}

// refused marks the errors that a weave finds before it writes.
func refused(err error) error {
	if isUnrecordable(err) || errors.Is(err, weave.ErrUnknownChange) || errors.Is(err, weave.ErrNotExported) {
		return fault.Refusal(err)
	}
	return err
}

func isUnrecordable(err error) bool {
	return errors.Is(err, weave.ErrBinary) || errors.Is(err, weave.ErrTooLarge)
}
