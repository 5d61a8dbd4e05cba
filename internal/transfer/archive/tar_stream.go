package archive

import (
	"bytes"
	"context"
	"errors"
	"io"
)

// A tarStream tells where the standard reader is, and what headers it has read.
type tarStream struct {
	ctx    context.Context
	r      io.Reader
	offset int64
	err    error // of r, other than its end

	next    int64  // where the next member's headers start
	headers []byte // what has been read from there on
}

func (s *tarStream) Read(p []byte) (int, error) {
	if s.err == nil {
		s.err = s.ctx.Err()
	}
	if s.err != nil {
		return 0, s.err
	}
	n, err := s.r.Read(p)
	if skip := s.next - s.offset; skip < int64(n) && len(s.headers) < maxHeaders {
		s.headers = append(s.headers, p[max(skip, 0):n]...)
	}
	if s.offset += int64(n); !errors.Is(err, io.EOF) {
		s.err = err
	}
	return n, err
}

// Seek lets the standard reader skip the contents in a plain file.
func (s *tarStream) Seek(offset int64, whence int) (int64, error) {
	file, ok := s.r.(io.Seeker)
	if !ok {
		return -1, errors.ErrUnsupported
	}
	at, err := file.Seek(offset, whence)
	if err == nil {
		s.offset = at
	}
	return at, err
}

func (s *tarStream) expect(next int64) { s.next, s.headers = next, s.headers[:0] }

// drain reads to the end, where a compressor's checksum is, and reports whether
// there was more than padding.
func (s *tarStream) drain() (more bool) {
	buffer := make([]byte, 32<<10)
	for _, plain := s.r.(io.Seeker); !more || !plain; {
		n, err := s.Read(buffer)
		if more = more || bytes.Count(buffer[:n], []byte{0}) < n; err != nil {
			break
		}
	}
	return more
}
