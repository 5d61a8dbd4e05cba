package vfs

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"sync"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
)

// spoolMemory is the most that a spool holds without a temporary file.
const spoolMemory = 1 << 20

var errNoRoom = fault.Errorf("it must pass through a temporary file; set TMPDIR to a place with room")

var spoolBuffers = sync.Pool{New: func() any { return new([spoolMemory + 1]byte) }}

// A Spool is [Content] that has been set aside. The zero value is empty.
type Spool struct {
	memory *[spoolMemory + 1]byte
	file   *hostfile.Temp // if it did not fit
	size   int64
}

// Fill replaces the content with all of r.
func (s *Spool) Fill(ctx context.Context, r io.Reader) error {
	s.Close()
	s.memory = spoolBuffers.Get().(*[spoolMemory + 1]byte)
	for ctx.Err() == nil {
		n, err := io.ReadFull(r, s.memory[:])
		ended := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
		if err != nil && !ended {
			return err
		}
		if !ended || s.file != nil {
			if err := s.spill(s.memory[:n]); err != nil {
				return fmt.Errorf("%w: %s", errNoRoom, err.Error()) // not wrapped: this full disk is not the destination's
			}
		}
		if s.size += int64(n); ended {
			return nil
		}
	}
	return ctx.Err()
}

func (s *Spool) spill(p []byte) (err error) {
	if s.file == nil {
		s.file, err = hostfile.NewTemp()
	}
	if err == nil {
		_, err = s.file.Write(p)
	}
	return err
}

// Size returns the length of the content.
func (s *Spool) Size() int64 { return s.size }

// ReadAt implements [Content].
func (s *Spool) ReadAt(p []byte, off int64) (int, error) {
	if s.file != nil {
		return s.file.ReadAt(p, off)
	}
	if s.memory == nil {
		return 0, io.EOF
	}
	return bytes.NewReader(s.memory[:s.size]).ReadAt(p, off)
}

// Extents implements [Content].
func (s *Spool) Extents() iter.Seq2[coffer.Extent, error] { return Whole(s.size) }

// Close empties the spool.
func (s *Spool) Close() (err error) {
	if s.file != nil {
		err = s.file.Close()
	}
	if s.memory != nil {
		spoolBuffers.Put(s.memory)
	}
	*s = Spool{}
	return err
}
