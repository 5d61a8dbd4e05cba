package vfs

import (
	"bytes"
	"context"
	"errors"
	"io"
)

// step is how much is compared at a time.
const step = 1 << 20

// A Comparer compares content by reading it. The zero value is ready for use.
type Comparer struct{ buffers [2][]byte }

// Same reads two contents of one size where either has data.
func (c *Comparer) Same(ctx context.Context, a, b Content, size int64) (bool, error) {
	if c.buffers[0] == nil {
		c.buffers = newBuffers()
	}
	contents := [2]Content{a, b}
	var compared int64 // from the start, without a gap
	for _, content := range contents {
		for extent, err := range content.Extents() {
			start, end := max(extent.Offset, compared), min(extent.Offset+extent.Length, size)
			same := err == nil
			for off := start; same && off < end; off += step {
				if err := ctx.Err(); err != nil {
					return false, err
				}
				same, err = c.sameRange(contents, off, min(end-off, step))
			}
			if !same {
				return false, err
			}
			if start == compared {
				compared = max(compared, end)
			}
		}
	}
	return true, nil
}

func (c *Comparer) sameRange(contents [2]Content, off, length int64) (bool, error) {
	var read [2][]byte
	for i, content := range contents {
		n, err := content.ReadAt(c.buffers[i][:length], off)
		if read[i] = c.buffers[i][:n]; err != nil && !errors.Is(err, io.EOF) {
			return false, err
		}
	}
	return int64(len(read[0])) == length && bytes.Equal(read[0], read[1]), nil
}

// ReadThrough reads all of a node's content, if it has any, to learn whether that can be done.
func (c *Comparer) ReadThrough(ctx context.Context, n Node) error {
	if n == nil || !HasContent(n.Info()) {
		return nil
	}
	content, err := Open(ctx, n)
	if err != nil {
		return err
	}
	defer content.Close()
	if c.buffers[0] == nil {
		c.buffers = newBuffers()
	}
	_, err = Copy(ctx, nowhere{}, content, n.Info().Size, c.buffers[0], func(int64) {})
	if source, ok := errors.AsType[SourceError](err); ok {
		return source.Err
	}
	return err
}

func newBuffers() [2][]byte { return [2][]byte{make([]byte, step), make([]byte, step)} }

type nowhere struct{}

func (nowhere) WriteAt(p []byte, _ int64) (int, error) { return len(p), nil }
func (nowhere) Truncate(int64) error                   { return nil }
