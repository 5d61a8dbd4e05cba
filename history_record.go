package coffer

import (
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/weave"
)

// This file turns ordinary writes into changes. A write only marks the record,
// so a savepoint keeps the mark with the content that it is about.

// noteWrite is told of each write to an object's content.
func (tx *Tx) noteWrite(r *schema.Record) {
	if r.Changes == 0 {
		return
	}
	if tx.edits.written == nil {
		tx.edits.written = map[uint64]bool{}
	}
	r.Drift, tx.edits.written[r.ID] = schema.Written, true
}

// recordAllWrites brings every history up to date.
func (tx *Tx) recordAllWrites() error {
	return tx.write(func() error {
		for _, id := range slices.Sorted(maps.Keys(tx.edits.written)) {
			r, err := tx.state.Record(id)
			if err == nil && r != nil && r.Drift == schema.Written {
				var o *Object
				if o, err = tx.objectByID(id); err == nil {
					err = o.recordWrites()
				}
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// recordWrites makes a change of what was written since the last one.
func (o *Object) recordWrites() error {
	const op = "record a change to"
	if r, err := o.record(); err != nil || r.Drift != schema.Written || !o.tx.Writable() {
		return o.wrap(op, err)
	}
	return o.write(op, func(*schema.Record) error {
		drift := uint64(schema.InStep)
		h := o.History()
		text, same, err := h.compareContent()
		if errors.Is(err, ErrDamaged) { // one file's damage must not stop the commit
			drift, err = schema.Unrecordable, nil
		} else if err == nil && !same {
			_, err = h.advance(text, Change{Time: time.Now()})
		}
		if isUnrecordable(err) {
			drift = schema.Unrecordable
		} else if err != nil {
			return err
		}
		return o.edit(func(r *schema.Record) { r.Drift = drift })
	})
}

// compareContent returns the content, and whether it is the current view.
func (h *History) compareContent() (text []byte, same bool, err error) {
	if text, err = h.o.text(); err == nil {
		same, err = h.currentIs(text)
	}
	return text, same, err
}

// currentIs reports whether the current view has exactly these bytes.
func (h *History) currentIs(text []byte) (bool, error) {
	w, err := h.writer.get(h.o, true)
	if err != nil {
		return false, err
	}
	r, err := h.o.record()
	if err != nil {
		return false, err
	}
	return h.o.tx.state.IsCurrentView(r, w, text)
}

// text returns the content, if a weave can hold it.
func (o *Object) text() ([]byte, error) {
	b, err := o.File().body()
	if err != nil {
		return nil, err
	}
	if b.Size > weave.MaxTextSize {
		return nil, fault.Refuse(weave.ErrTooLarge, "a version has at most %d MiB", weave.MaxTextSize>>20)
	}
	text, err := o.tx.state.ReadAll(b)
	if err != nil {
		return nil, err
	}
	return text, refused(weave.CheckText(text))
}
