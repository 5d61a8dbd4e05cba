package archive

import (
	"errors"
	"io"
	"iter"
	"sort"

	"github.com/cofferfs/coffer"
)

// A tarContent is a file whose extents lie one after another in a tar stream.
type tarContent struct {
	data         io.ReaderAt
	size, stored int64
	extents      []coffer.Extent
	starts       []int64 // of each extent, in data
}

func newTarContent(data io.ReaderAt, start, size int64, extents []coffer.Extent) *tarContent {
	c := &tarContent{data: data, size: size, extents: extents}
	for _, e := range extents {
		c.starts, c.stored = append(c.starts, start+c.stored), c.stored+e.Length
	}
	return c
}

func (c *tarContent) ReadAt(p []byte, off int64) (n int, err error) {
	if off >= c.size {
		return 0, io.EOF
	}
	if int64(len(p)) > c.size-off {
		p, err = p[:c.size-off], io.EOF
	}
	if c.stored < c.size {
		clear(p)
	}
	end := off + int64(len(p))
	i := sort.Search(len(c.extents), func(i int) bool { return c.extents[i].Offset+c.extents[i].Length > off })
	for ; i < len(c.extents) && c.extents[i].Offset < end; i++ {
		e := c.extents[i]
		from, to := max(e.Offset, off), min(e.Offset+e.Length, end)
		if err := readFull(c.data, p[from-off:to-off], c.starts[i]+from-e.Offset); errors.Is(err, io.ErrUnexpectedEOF) {
			return 0, errShort
		} else if err != nil {
			return 0, err
		}
	}
	return len(p), err
}

func (c *tarContent) Extents() iter.Seq2[coffer.Extent, error] {
	return func(yield func(coffer.Extent, error) bool) {
		for _, e := range c.extents {
			if !yield(e, nil) {
				return
			}
		}
	}
}

func (c *tarContent) Close() error { return nil }
