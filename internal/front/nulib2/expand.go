package nulib2

import (
	"errors"
	"io"

	"github.com/cofferfs/coffer/nufx"
)

const copyBufferSize = 128 << 10

// expand writes a fork to dst through buffer, converting line ends if asked
// to, and reports whether it did.
func (s *session) expand(dst io.Writer, t *nufx.Thread, buffer []byte) (converted bool, err error) {
	src, err := t.Open()
	if err != nil {
		return false, err
	}
	defer src.Close()
	for first := true; s.ctx.Err() == nil; first = false {
		n, readErr := fill(src, buffer)
		if first && s.has('l') && t.Kind != nufx.DiskImage {
			text, highASCII := classify(buffer[:min(n, textSample)])
			if converted = text && t.Kind == nufx.DataFork || s.doubled('l'); converted {
				dst = &lineEndWriter{dst: dst, highASCII: highASCII}
			}
		}
		if _, err := dst.Write(buffer[:n]); err != nil {
			return converted, err
		}
		if errors.Is(readErr, io.EOF) {
			return converted, nil
		} else if readErr != nil {
			return converted, readErr
		}
	}
	return converted, s.ctx.Err()
}

// fill is io.ReadFull, but passes on the reader's own error.
func fill(src io.Reader, p []byte) (n int, err error) {
	for n < len(p) && err == nil {
		var more int
		more, err = src.Read(p[n:])
		n += more
	}
	return n, err
}

// forkFailed reports the failure of one fork, so that the others can go on,
// unless the run has been interrupted.
func (s *session) forkFailed(err error) error {
	if s.ctx.Err() == nil {
		s.fail(err)
	}
	return s.ctx.Err()
}

func (s *session) pipe() error {
	buffer := make([]byte, copyBufferSize)
	return s.read(func(_ *reader, r *nufx.Record) error {
		for _, t := range r.Forks() {
			if _, err := s.expand(s.stdout, t, buffer); err != nil {
				if writeErr := s.stdout.Flush(); writeErr != nil {
					return writeErr
				}
				return s.forkFailed(err)
			}
		}
		return nil
	})
}

func (s *session) test() error {
	buffer := make([]byte, copyBufferSize)
	return s.read(func(_ *reader, r *nufx.Record) error {
		status := "DONE"
		for _, t := range r.Forks() {
			if _, err := s.expand(io.Discard, t, buffer); err != nil {
				if status = "FAIL"; s.forkFailed(err) != nil {
					return err
				}
			}
		}
		s.say("%s verifying  %s", status, r.Name)
		return nil
	})
}
