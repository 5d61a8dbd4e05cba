package nufx

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/nufx/internal/wire"
)

// maxLookahead bounds what is kept of a pipe to reach a name stored after its data.
const maxLookahead = 64 << 20

// pipeReader is an io.ReaderAt whose offsets may not go down.
type pipeReader struct {
	src     io.Reader
	buffer  []byte
	head    int   // buffer[head:] holds the input from start on
	start   int64 // lowest offset still readable
	keeping bool  // start stays where it is
	err     error
}

// keepFrom keeps the input from off on readable. Like release, it accepts a nil receiver.
func (r *pipeReader) keepFrom(off int64) {
	if r != nil {
		r.skipTo(off)
		r.keeping = true
	}
}

func (r *pipeReader) release() {
	if r != nil {
		r.keeping = false
	}
}

// reach skips to off, and fails if the input ends first.
func (r *pipeReader) reach(off int64) error {
	if r.skipTo(off); r.start >= off {
		return nil
	}
	if errors.Is(r.err, io.EOF) {
		return wire.ErrTruncated
	}
	return r.err
}

func (r *pipeReader) buffered() int64 { return int64(len(r.buffer) - r.head) }

func (r *pipeReader) skipTo(off int64) {
	for r.start < off && (r.buffered() > 0 || r.readMore()) {
		n := min(off-r.start, r.buffered())
		r.head += int(n)
		r.start += n
	}
}

func (r *pipeReader) readMore() bool {
	if r.err != nil {
		return false
	}
	if r.head > 0 {
		r.buffer, r.head = r.buffer[:copy(r.buffer, r.buffer[r.head:])], 0
	}
	r.buffer = slices.Grow(r.buffer, 32<<10)
	var n int
	n, r.err = io.ReadAtLeast(r.src, r.buffer[len(r.buffer):cap(r.buffer)], 1)
	r.buffer = r.buffer[:len(r.buffer)+n]
	return n > 0
}

func (r *pipeReader) ReadAt(p []byte, off int64) (int, error) {
	if off < r.start {
		return 0, fault.Errorf("the stream has passed this thread; read threads once each, in stored order")
	}
	if !r.keeping {
		r.skipTo(off)
	} else if off-r.start > maxLookahead {
		return 0, fault.Errorf("%w; read the archive from a file", wire.Malformed(fmt.Sprintf("its name lies more than %d MiB ahead", maxLookahead>>20)))
	}
	for r.buffered() < off-r.start+int64(len(p)) && r.readMore() {
	}
	n := copy(p, r.buffer[r.head+int(min(off-r.start, r.buffered())):])
	if n < len(p) {
		return n, r.err
	}
	return n, nil
}
