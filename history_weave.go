package coffer

import (
	"errors"

	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/weave"
)

func (o *Object) weaveStream(writable bool) *schema.WeaveStream {
	return &schema.WeaveStream{State: &o.tx.state, Record: o.record, Writable: writable}
}

// An openWeave saves reading a weave again at each use.
type openWeave struct {
	weave *weave.Weave
	stamp schema.WeaveStamp
}

func (c *openWeave) get(o *Object, writable bool) (*weave.Weave, error) {
	if c.weave != nil && c.stamp == o.tx.state.WeaveStamp() {
		return c.weave, nil
	}
	w, err := o.weaveStream(writable).Open()
	if err == nil {
		*c = openWeave{w, o.tx.state.WeaveStamp()}
	}
	return w, err
}

// storeWeave replaces the object's weave with a packed copy of w.
func (h *History) storeWeave(w *weave.Weave) error {
	var packed weave.Memory
	if err := w.Export(&packed, weave.Set{}, weave.Set{}); err != nil {
		return refused(err)
	}
	r, err := h.o.record()
	if err != nil {
		return err
	}
	if err := h.o.tx.state.ClearWeave(r); err != nil {
		return err
	}
	r.Changes = uint64(w.MaxChange())
	return h.o.weaveStream(true).Append(0, nil, packed.Bytes())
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
