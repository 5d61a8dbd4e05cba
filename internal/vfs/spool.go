package vfs

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/hostfile"
)

// spoolMemory is the most that a spool holds without a temporary file.
const spoolMemory = 1 << 20

var errNoRoom = errors.New("it must pass through a temporary file; set TMPDIR to a place with room")

// A Spool is [Content] that has been set aside. The zero value is empty.
type Spool struct {
	memory []byte
	file   *hostfile.Temp // if it did not fit
	size   int64
}

// Fill replaces the content with all of r, which is likely to have a size.
func (s *Spool) Fill(ctx context.Context, r io.Reader, likely int64) error {
	s.Close()
	start := bytes.NewBuffer(make([]byte, 0, min(likely, spoolMemory)+2*bytes.MinRead))
	n, err := start.ReadFrom(io.LimitReader(r, spoolMemory+1))
	if err != nil || n <= spoolMemory {
		s.memory, s.size = start.Bytes(), n
		return err
	}
	s.file, err = hostfile.NewTemp()
	for buffer := start.Bytes(); err == nil; {
		if _, err = s.file.Write(buffer); err != nil {
			break
		}
		s.size += int64(len(buffer))
		n, readErr := r.Read(buffer[:spoolMemory])
		if buffer = buffer[:n]; n == 0 && errors.Is(readErr, io.EOF) {
			return nil
		} else if readErr != nil && !errors.Is(readErr, io.EOF) {
			return readErr
		} else if ctx.Err() != nil {
			return ctx.Err()
		}
	}
	return fmt.Errorf("%w: %s", errNoRoom, err.Error()) // not wrapped: this full disk is not the destination's
}

// Size returns the length of the content.
func (s *Spool) Size() int64 { return s.size }

// ReadAt implements [Content].
func (s *Spool) ReadAt(p []byte, off int64) (int, error) {
	if s.file != nil {
		return s.file.ReadAt(p, off)
	}
	return bytes.NewReader(s.memory).ReadAt(p, off)
}

// Extents implements [Content].
func (s *Spool) Extents() iter.Seq2[coffer.Extent, error] { return Whole(s.size) }

// Close empties the spool.
func (s *Spool) Close() (err error) {
	if s.file != nil {
		err = s.file.Close()
	}
	*s = Spool{}
	return err
}
