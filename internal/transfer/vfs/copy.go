package vfs

import (
	"context"
	"errors"
	"io"
)

// A Destination is an empty file in which writing past the end leaves a hole.
type Destination interface {
	io.WriterAt
	Truncate(size int64) error
}

// Copy copies content of a size through a buffer, and keeps its holes. It returns
// the size of the copy, which is less if the content has shrunk meanwhile. A
// failure to read is a [SourceError].
func Copy(ctx context.Context, to Destination, from Content, size int64, buffer []byte, progress func(bytes int64)) (int64, error) {
	var done int64
	for extent, err := range from.Extents() {
		if err != nil {
			return 0, FromSource(err)
		}
		for off, end := extent.Offset, min(extent.Offset+extent.Length, size); off < end; off = done {
			n, err := from.ReadAt(buffer[:min(end-off, int64(len(buffer)))], off)
			if reached := off + int64(n); reached < end && errors.Is(err, io.EOF) {
				size, end = reached, reached
			} else if err != nil && !errors.Is(err, io.EOF) {
				return 0, FromSource(err)
			}
			if n == 0 {
				break
			}
			if _, err := to.WriteAt(buffer[:n], off); err != nil {
				return 0, err
			}
			progress(off + int64(n) - done)
			if done = off + int64(n); ctx.Err() != nil {
				return 0, ctx.Err()
			}
		}
	}
	if done == size {
		return size, nil
	}
	progress(size - done)
	return size, to.Truncate(size)
}
