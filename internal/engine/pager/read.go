package pager

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer/internal/engine/storage"
)

// Read returns the checked bytes of an extent, from its mirror if need be.
func (p *Pager) Read(ptr Ptr) ([]byte, error) {
	data, err := p.ReadCopy(ptr, ptr.Offset)
	if err != nil && ptr.Mirror != 0 {
		if data, mirrorErr := p.ReadCopy(ptr, ptr.Mirror); mirrorErr == nil {
			return data, nil
		}
	}
	return data, err
}

// ReadCopy returns the checked bytes of the copy of an extent at offset.
func (p *Pager) ReadCopy(ptr Ptr, offset int64) ([]byte, error) {
	data, err := p.readSealed(ptr, offset)
	if err != nil {
		return nil, err
	}
	return p.unseal(data, ptr)
}

// readSealed is ReadCopy for the bytes as they are stored.
func (p *Pager) readSealed(ptr Ptr, offset int64) ([]byte, error) {
	if ptr.Offset = offset; !ptr.possible() {
		return nil, ptr.impossible()
	}
	data, err := p.readRange(Range{offset, ptr.Length})
	if err == nil {
		err = ptr.verify(data)
	}
	if err != nil {
		return nil, err
	}
	return data, nil
}

// ReadAll returns the checked bytes of the first copies of some extents, and
// joins the reads of adjacent ones. They lie in buf, which it grows and returns.
func (p *Pager) ReadAll(buf []byte, ptrs []Ptr) (_ []byte, extents [][]byte, _ error) {
	var total int64
	for _, ptr := range ptrs {
		if total += ptr.Length; !ptr.possible() {
			return buf, nil, ptr.impossible()
		}
	}
	buf = slices.Grow(buf[:0], int(total))
	for rest := buf[:total]; len(ptrs) > 0; {
		run, n := Range{ptrs[0].Offset, 0}, 0
		for ; n < len(ptrs) && ptrs[n].Offset == run.End(); n++ {
			run.Length += ptrs[n].Length
		}
		if err := p.readAt(rest[:run.Length], run.Offset); err != nil {
			return buf, nil, err
		}
		for _, ptr := range ptrs[:n] {
			data := rest[:ptr.Length]
			err := ptr.verify(data)
			if err == nil {
				data, err = p.unseal(data, ptr)
			}
			if err != nil {
				return buf, nil, err
			}
			extents, rest = append(extents, data), rest[ptr.Length:]
		}
		ptrs = ptrs[n:]
	}
	return buf, extents, nil
}

func (p Ptr) possible() bool {
	return !p.IsNil() && p.Length <= maxExtent && p.Offset >= DataStart && !p.IsAbandoned()
}

func (p Ptr) impossible() error {
	if p.IsAbandoned() {
		return Damaged("the %d bytes at offset %d were found unreadable earlier", p.Length, p.Offset)
	}
	return Damaged("impossible pointer to %d bytes at offset %d", p.Length, p.Offset)
}

func (p Ptr) verify(data []byte) error {
	if xxh3.Hash(data) != p.Sum {
		return Damaged("the %d bytes at offset %d fail their checksum", p.Length, p.Offset)
	}
	return nil
}

// Buffer returns an empty buffer for an extent of n bytes, with room behind it for
// the slots of most blocks. One for a block of the usual size fills a page of
// memory, so that it never straddles two.
func Buffer(n int) []byte {
	const page = 4096
	switch {
	case page*4/9 < n && n < page:
		n = page
	case n < 64<<10:
		n += n / 8
	}
	return make([]byte, 0, n)
}

func (p *Pager) readRange(r Range) ([]byte, error) {
	if r.Length > 2*maxDecoded1 { // do not allocate on the word of a crafted pointer
		if size, err := p.file.Size(); err == nil && r.End() > size {
			return nil, cutShort(r.End())
		}
	}
	data := Buffer(int(r.Length))[:r.Length]
	if err := p.readAt(data, r.Offset); err != nil {
		return nil, err
	}
	return data, nil
}

func (p *Pager) readAt(data []byte, off int64) error {
	n, err := p.file.ReadAt(data, off)
	p.counters.BytesRead.Add(int64(n))
	switch {
	case n == len(data):
		return nil
	case errors.Is(err, io.EOF):
		return cutShort(off + int64(len(data)))
	case storage.IsUnreadable(err):
		return fmt.Errorf("%w: the disk cannot read the %d bytes at offset %d: %w", ErrDamaged, len(data), off, err)
	}
	return err
}

func cutShort(end int64) error { return Damaged("the file is cut short before offset %d", end) }
