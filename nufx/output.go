package nufx

import (
	"math"

	"github.com/cofferfs/coffer/nufx/internal/wire"
)

const (
	maxThreadSize  = math.MaxUint32
	maxArchiveSize = math.MaxUint32 - wire.MaxOverhead // so that wrappers can state it too
	outputBuffer   = 64 << 10
)

// output appends to a file through a buffer, and can patch or take back what it wrote.
type output struct {
	file   file
	buffer []byte
	base   int64 // of buffer in the file
	err    error // the first failure, after which all calls fail
}

func (o *output) offset() int64 { return o.base + int64(len(o.buffer)) }

func (o *output) Write(p []byte) (int, error) {
	if o.buffer == nil {
		o.buffer = make([]byte, 0, outputBuffer)
	}
	for rest := p; len(rest) > 0 && o.err == nil; {
		n := min(len(rest), outputBuffer-len(o.buffer))
		if o.buffer, rest = append(o.buffer, rest[:n]...), rest[n:]; len(o.buffer) == outputBuffer {
			o.err = o.flush()
		}
	}
	return len(p), o.err
}

// WriteAt overwrites bytes that were already written.
func (o *output) WriteAt(p []byte, off int64) (int, error) {
	flushed := min(max(o.base-off, 0), int64(len(p)))
	if flushed > 0 && o.err == nil {
		_, o.err = o.file.WriteAt(p[:flushed], off)
	}
	if o.err == nil {
		copy(o.buffer[max(off-o.base, 0):], p[flushed:])
	}
	return len(p), o.err
}

// rewind takes back everything from off on. The file may keep it until truncated.
func (o *output) rewind(off int64) {
	o.base = min(o.base, off)
	o.buffer = o.buffer[:off-o.base]
}

func (o *output) flush() error {
	if o.err == nil {
		_, o.err = o.file.WriteAt(o.buffer, o.base)
	}
	o.base, o.buffer = o.offset(), o.buffer[:0]
	return o.err
}

// threadOutput is an output whose offsets count from the start of a thread.
type threadOutput struct {
	*output
	start int64
}

func (t threadOutput) WriteAt(p []byte, off int64) (int, error) {
	return t.output.WriteAt(p, t.start+off)
}
