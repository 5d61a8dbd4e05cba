package coffer

import (
	"errors"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/weave"
)

// checkHistory verifies the weave, the log, and that the content is the current view.
func (c *checker) checkHistory(o *Object) error {
	r, h := o.rec, o.History()
	if r.changes == 0 {
		return nil
	}
	if err := c.checkStream(o.tx, r.weaveBody()); err != nil {
		return err
	}
	var count uint64
	log := o.tx.m.Cursor(r.prefix(nil, facetLog))
	for log.First(); log.Valid; log.Next() {
		v, err := decodeValue(log.Entry.Value)
		if err == nil {
			err = c.checkStream(o.tx, v.data.body())
		}
		if count++; err != nil {
			return err
		}
	}
	if c.entries += count; log.Err != nil {
		return log.Err
	}
	if count != r.counts[facetLog] || r.drift == written {
		return errBadLog
	}
	if _, err := h.Changes(); err != nil {
		return err
	}
	views, err := h.Views()
	if err != nil {
		return err
	}
	for _, set := range views {
		if _, err := h.view(set); errors.Is(err, ErrDamaged) {
			return err
		} else if err != nil {
			return errBadLog
		}
	}
	var text []byte
	if r.drift == inStep && r.size <= weave.MaxTextSize {
		if text, err = o.Content(); err != nil {
			return err
		}
	}
	same, err := h.currentIs(text)
	if err == nil && !same && r.drift == inStep {
		return pager.Damaged("its content is not the current view of its history")
	}
	return err
}
