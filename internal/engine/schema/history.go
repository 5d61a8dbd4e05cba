package schema

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"math"

	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/weave"
)

// The drift of a file under history: how its content stands to its current view.
const (
	InStep       = iota
	Unrecordable // no weave can hold it, or damage was in the way
	Written      // not looked at yet; never committed
)

// Weave returns the body that holds the lines of the object's history.
func (r *Record) Weave() Body {
	return Body{Stream: content.Stream{Key: string(r.Prefix(nil, FacetWeave)), Alone: true}, Size: int64(r.WeaveSize)}
}

// SetHistory takes from another record all that describes a history.
func (r *Record) SetHistory(from *Record) {
	r.Changes, r.WeaveSize, r.Counts[FacetLog], r.Drift = from.Changes, from.WeaveSize, from.Counts[FacetLog], from.Drift
}

// A WeaveStream is an object's weave facet as a [weave.Stream].
type WeaveStream struct {
	State    *State
	Record   func() (*Record, error) // gives the object's record as it is now
	Writable bool
}

// Size implements [weave.Stream].
func (s *WeaveStream) Size() (int64, error) {
	r, err := s.Record()
	if err != nil {
		return 0, err
	}
	return int64(r.WeaveSize), nil
}

// ReadAt implements [weave.Stream].
func (s *WeaveStream) ReadAt(p []byte, off int64) (int, error) {
	r, err := s.Record()
	if err != nil {
		return 0, err
	}
	b := r.Weave()
	n := int(min(int64(len(p)), max(b.Size-off, 0)))
	if err := s.State.ReadAt(b, p[:n], off); err != nil {
		return 0, err
	}
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

// Append meets no other writer and no torn record: the transaction sees to both.
func (s *WeaveStream) Append(off int64, _, data []byte) error {
	if !s.Writable {
		return weave.ErrReadOnly
	}
	r, err := s.Record()
	if err != nil {
		return err
	}
	b := r.Weave()
	if off != b.Size {
		return pager.Damaged("the weave of its history is cut short")
	}
	s.State.edits.weaveWrites++
	r.WeaveSize, r.Dirty = r.WeaveSize+uint64(len(data)), true
	return s.State.Streams.WriteLast(b.Stream, data, off)
}

// Open reads the weave, which must be whole and have the changes that the record counts.
func (s *WeaveStream) Open() (*weave.Weave, error) {
	r, err := s.Record()
	if err != nil {
		return nil, err
	}
	w, err := weave.Open(s)
	if err == nil {
		if _, torn := w.Dropped(); len(torn) > 0 { // a commit is whole, so no crash left that
			err = weave.ErrDamaged
		}
	}
	switch {
	case errors.Is(err, weave.ErrDamaged), errors.Is(err, fs.ErrNotExist), err == nil && w.MaxChange() != int(r.Changes):
		return nil, pager.Damaged("the weave of its history is malformed")
	case err != nil:
		return nil, err
	}
	return w, nil
}

// A WeaveStamp stays the same for as long as a state's weaves do.
type WeaveStamp struct{ epoch, writes uint64 }

// WeaveStamp returns the present stamp.
func (s *State) WeaveStamp() WeaveStamp {
	if s.edits == nil {
		return WeaveStamp{}
	}
	return WeaveStamp{s.epoch, s.edits.weaveWrites}
}

// IsCurrentView reports whether the current view of the object's weave has exactly these bytes.
func (s *State) IsCurrentView(r *Record, w *weave.Weave, text []byte) (bool, error) {
	current, err := s.CurrentView(r)
	if err != nil {
		return false, err
	}
	view, err := w.View(current)
	if err != nil {
		return false, ErrBadLog
	}
	return bytes.Equal(view.Bytes(), text), nil
}

// ClearWeave deletes the lines of the object's history.
func (s *State) ClearWeave(r *Record) error {
	s.edits.weaveWrites++
	r.WeaveSize, r.Changes, r.Dirty = 0, 0, true
	return s.Streams.Punch(r.Weave().Stream, 0, math.MaxInt64)
}

// ClearHistory deletes the object's history, if it has one.
func (s *State) ClearHistory(r *Record) error {
	if r.Changes == 0 {
		return nil
	}
	if _, err := s.DeleteEntries(r, FacetLog, r.Prefix(nil, FacetLog)); err != nil {
		return err
	}
	return s.ClearWeave(r)
}

// CopyHistory replaces the object's history with that of another, of any state.
func (s *State) CopyHistory(r *Record, source *State, from *Record) error {
	if err := s.ClearHistory(r); err != nil {
		return err
	}
	s.edits.weaveWrites++
	r.SetHistory(from)
	r.Dirty = true
	if err := s.Streams.Copy(r.Weave().Stream, &source.Streams, from.Weave().Stream); err != nil {
		return err
	}
	return s.CopyEntries(r, source, from, FacetLog)
}
