package pager

import "encoding/binary"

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

// abandoned is a bit of Birth that no generation reaches.
const abandoned = 1 << 63

// Abandon returns a pointer that occupies p's place but can never be read, even if
// the disk recovers. It is for a lost block that has since become out of date.
func (p Ptr) Abandon() Ptr {
	p = p.Original()
	p.Birth, p.Sum = p.Birth|abandoned, ^p.Sum
	return p
}

// IsAbandoned reports whether p comes from Abandon.
func (p Ptr) IsAbandoned() bool { return p.Birth&abandoned != 0 }

// Original undoes Abandon.
func (p Ptr) Original() Ptr {
	if p.IsAbandoned() {
		p.Birth, p.Sum = p.Birth&^abandoned, ^p.Sum
	}
	return p
}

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
