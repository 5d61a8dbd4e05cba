package check

import (
	"errors"

	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/weave"
)

// checkFacets checks all of an object but its children.
func (c *checker) checkFacets(r *schema.Record) error {
	if r.ID != schema.RootID {
		c.entries++
	}
	err := c.checkStream(r.Content())
	for _, f := range schema.ValueFacets {
		if err == nil && r.Counts[f] > 0 {
			err = c.checkEntries(r, f, errWrongCount)
		}
	}
	if err != nil || r.Changes == 0 || c.ctx.Err() != nil {
		return err
	}
	return c.checkHistory(r)
}

var errWrongCount = pager.Damaged("its count of keys is wrong")

func (c *checker) checkEntries(r *schema.Record, f schema.Facet, miscounted error) error {
	var count uint64
	entries, keyStart := c.state.Map.Cursor(r.Prefix(nil, f)), r.KeyStart(f)
	for entries.First(); entries.Valid && c.ctx.Err() == nil; entries.Next() {
		e, err := c.state.DecodeElement(f, keyStart, entries.Entry.Key, entries.Entry.Value)
		if err != nil {
			return err
		}
		if f == schema.FacetStack && e.Number != count {
			return pager.Damaged("its stack has a gap")
		}
		count++
		v, _ := schema.DecodeValue(entries.Entry.Value) // it has just been decoded
		if err := errors.Join(c.checkStream(v.Key.Body()), c.checkStream(v.Data.Body())); err != nil {
			return err
		}
	}
	if c.entries += count; entries.Err == nil && c.ctx.Err() == nil && count != r.Counts[f] {
		return miscounted
	}
	return entries.Err
}

func (c *checker) checkStream(b schema.Body) error {
	if b.IsInline() || b.Size == 0 {
		return nil
	}
	return c.state.Streams.Pieces(b.Stream, 0, func(p content.Piece) (bool, error) {
		c.entries++
		switch {
		case p.End > b.Size:
			return false, schema.ErrPastEnd
		case p.Ref.Offset+p.Ref.Length > c.frameSizes[p.Ref.Frame]:
			return false, pager.Damaged("its content at offset %d is lost", p.Start)
		}
		return true, nil
	})
}

// checkHistory verifies the weave, the log, and that the content is the current view.
func (c *checker) checkHistory(r *schema.Record) error {
	if err := c.checkStream(r.Weave()); err != nil {
		return err
	}
	if err := c.checkEntries(r, schema.FacetLog, schema.ErrBadLog); err != nil {
		return err
	}
	if r.Drift == schema.Written {
		return schema.ErrBadLog
	}
	if err := c.state.Notes(r, func(schema.Note) {}); err != nil {
		return err
	}
	views, err := c.state.Views(r)
	if err != nil {
		return err
	}
	w, err := (&schema.WeaveStream{State: &c.state, Record: func() (*schema.Record, error) { return r, nil }}).Open()
	if err != nil {
		return err
	}
	for _, set := range views {
		if _, err := w.View(set); err != nil {
			return schema.ErrBadLog
		}
	}
	var text []byte
	if r.Drift == schema.InStep && r.Size <= weave.MaxTextSize {
		if text, err = c.state.ReadAll(r.Content()); err != nil {
			return err
		}
	}
	same, err := c.state.IsCurrentView(r, w, text)
	if err == nil && !same && r.Drift == schema.InStep {
		return pager.Damaged("its content is not the current view of its history")
	}
	return err
}
