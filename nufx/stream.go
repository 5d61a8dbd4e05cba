package nufx

import (
	"errors"
	"io"
)

// Stream reads an archive once from start to end, with no seeking.
type Stream struct {
	scanner *scanner
	last    *Record
	err     error
}

// NewStream starts reading an archive from r. It does not use opts.OnDamage.
func NewStream(r io.Reader, opts *Options) (*Stream, error) {
	s, err := newScanner(&Archive{src: &pipeReader{src: r}, readOnly: errNotOpenedToEdit}, unknownSize, opts)
	if err != nil {
		return nil, err
	}
	return &Stream{scanner: s}, nil
}

// Info describes the archive.
func (s *Stream) Info() Info { return s.scanner.archive.Info() }

// Next returns the next record, or [io.EOF] after the last. Its threads can be
// read once each, in stored order, until Next is called again. After
// [ErrDamaged], Next goes on with the records that it can still find.
func (s *Stream) Next() (r *Record, err error) {
	if s.err != nil {
		return nil, s.err
	}
	if last := s.last; last != nil {
		// Skipping contents must not hide that they were cut short.
		s.last = nil
		if err = s.scanner.pipe.reach(last.offset + last.size); err != nil {
			s.err = io.EOF
			return nil, last.errorf("%w", asDamage(err))
		}
	}
	if s.last, err = s.scanner.next(); err != nil && !errors.Is(err, ErrDamaged) {
		s.err = err
	}
	return s.last, err
}
