package pager

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer/internal/storage"
)

const (
	// PtrSize is the length of an encoded pointer.
	PtrSize = 32

	// MaxFileSize is what a pointer's 48-bit offsets can reach.
	MaxFileSize = 1 << 48

	// maxExtent bounds what a pointer can make a reader allocate.
	maxExtent = 256 << 20

	// sectorSize is the unit in which disks lose data. Two copies of anything
	// lie at least this far apart.
	sectorSize = 4096
)

// A Ptr locates an extent and vouches for its bytes. The zero Ptr is nil.
type Ptr struct {
	Offset int64
	Mirror int64 // offset of a second copy, or 0
	Length int64
	Birth  uint64 // the first generation whose readers can reach it
	Sum    uint64 // XXH3-64
}

// IsNil reports whether p points to nothing.
func (p Ptr) IsNil() bool { return p.Length == 0 }

// Copies returns the ranges of the file that p occupies.
func (p Ptr) Copies() []Range {
	switch {
	case p.IsNil():
		return nil
	case p.Mirror == 0:
		return []Range{{p.Offset, p.Length}}
	}
	return []Range{{p.Offset, p.Length}, {p.Mirror, p.Length}}
}

// Append appends the encoded pointer to dst.
func (p Ptr) Append(dst []byte) []byte {
	dst = binary.LittleEndian.AppendUint64(dst, uint64(p.Offset)|uint64(p.Length)<<48)
	dst = binary.LittleEndian.AppendUint64(dst, uint64(p.Mirror)|uint64(p.Length>>16)<<48)
	dst = binary.LittleEndian.AppendUint64(dst, p.Birth)
	return binary.LittleEndian.AppendUint64(dst, p.Sum)
}

// DecodePtr decodes the first PtrSize bytes of b. Too few give the nil pointer.
func DecodePtr(b []byte) Ptr {
	if len(b) < PtrSize {
		return Ptr{}
	}
	first, second := binary.LittleEndian.Uint64(b), binary.LittleEndian.Uint64(b[8:])
	return Ptr{
		Offset: int64(first % MaxFileSize),
		Mirror: int64(second % MaxFileSize),
		Length: int64(first>>48 | second>>48<<16),
		Birth:  binary.LittleEndian.Uint64(b[16:]),
		Sum:    binary.LittleEndian.Uint64(b[24:]),
	}
}

// A Range is a run of bytes in the file.
type Range struct{ Offset, Length int64 }

// End returns the offset just past the range.
func (r Range) End() int64 { return r.Offset + r.Length }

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
	if ptr.IsNil() || ptr.Length > maxExtent || offset < DataStart {
		return nil, Damaged("impossible pointer to %d bytes at offset %d", ptr.Length, offset)
	}
	data, err := p.readRange(Range{offset, ptr.Length})
	if err != nil {
		return nil, err
	}
	if xxh3.Hash(data) != ptr.Sum {
		return nil, Damaged("the %d bytes at offset %d fail their checksum", ptr.Length, offset)
	}
	return data, nil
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
	cutShort := func() error { return Damaged("the file is cut short before offset %d", r.End()) }
	if r.Length > 2*MaxDecoded { // do not allocate on the word of a crafted pointer
		if size, err := p.file.Size(); err == nil && r.End() > size {
			return nil, cutShort()
		}
	}
	data := Buffer(int(r.Length))[:r.Length]
	n, err := p.file.ReadAt(data, r.Offset)
	p.counters.BytesRead.Add(int64(n))
	switch {
	case n == len(data):
		return data, nil
	case errors.Is(err, io.EOF):
		return nil, cutShort()
	case storage.IsUnreadable(err):
		return nil, fmt.Errorf("%w: the disk cannot read the %d bytes at offset %d: %w", ErrDamaged, r.Length, r.Offset, err)
	}
	return nil, err
}
