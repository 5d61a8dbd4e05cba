package nufx

import (
	"fmt"
	"io"
	"io/fs"

	"github.com/cofferfs/coffer/nufx/internal/wire"
)

// Format is the way that a thread is compressed.
type Format uint16

// The formats. ShrinkIt on an Apple II cannot expand those from Deflate on.
// ZX0, like any format not listed, can be copied but not expanded or written.
const (
	Stored Format = iota
	Squeeze
	LZW1
	LZW2
	LZC12
	LZC16
	Deflate
	Bzip2
	ZX0
)

var formatNames = [...]string{"stored", "Squeeze", "LZW/1", "LZW/2", "LZC-12", "LZC-16", "deflate", "bzip2", "ZX0"}

func (f Format) String() string {
	if int(f) < len(formatNames) {
		return formatNames[f]
	}
	return fmt.Sprintf("format %d", uint16(f))
}

// Kind says what a thread holds: NuFX's thread class in the high 16 bits, and
// its thread kind in the low.
type Kind uint32

// The kinds in use. Others are kept and copied like these.
const (
	Comment      Kind = 0x0000_0001
	Directory    Kind = 0x0001_0000
	DataFork     Kind = 0x0002_0000
	DiskImage    Kind = 0x0002_0001
	ResourceFork Kind = 0x0002_0002
	Filename     Kind = 0x0003_0000

	oldComment Kind = 0
)

func (k Kind) String() string {
	switch k {
	case Comment:
		return "comment"
	case Directory:
		return "directory"
	case DataFork:
		return "data fork"
	case DiskImage:
		return "disk image"
	case ResourceFork:
		return "resource fork"
	case Filename:
		return "filename"
	}
	return fmt.Sprintf("thread of class %d, kind %d", k.class(), uint16(k))
}

func (k Kind) class() uint16    { return uint16(k >> 16) }
func (k Kind) isData() bool     { return k.class() == DataFork.class() }
func (k Kind) isControl() bool  { return k.class() == Directory.class() }
func (k Kind) isPresized() bool { return k == Filename || k == Comment }

// excludes reports whether one record may not hold both kinds.
func (k Kind) excludes(other Kind) bool {
	switch {
	case k.isData() && other.isData():
		return k == other || k == DiskImage || other == DiskImage
	case k.isData() || other.isData():
		return k.isControl() || other.isControl()
	}
	return k == Filename && other == Filename
}

// Thread is one part of a record. Its fields are for reading.
type Thread struct {
	Kind   Kind
	Format Format
	// StoredSize is the space taken in the archive. For a name or a comment,
	// which are pre-sized, it is the room that an update can use.
	StoredSize int64

	record   *Record
	entry    wire.Thread // as stored
	start    int64       // from the start of the record
	size     int64
	squeezed *squeezedMember
	implied  bool // an empty fork that is not stored
	gone     bool // removed by a flush
}

// squeezedMember marks a Squeezed file in Binary II, which does not state its size.
type squeezedMember struct {
	headerSize int64
	sum        uint16
	size       func() int64
}

const unknownSize = -1

func (t *Thread) load(r *Record, entry wire.Thread, start int64) {
	*t = Thread{
		Kind: Kind(entry.Class)<<16 | Kind(entry.Kind), Format: Format(entry.Format), StoredSize: int64(entry.StoredSize),
		record: r, entry: entry, start: start, size: int64(entry.Size),
	}
	if t.Kind == DiskImage {
		t.size = int64(r.header.AuxType) * int64(blockSize(&r.header)) // the entry's size is often wrong
	}
}

// Size returns the expanded length that the archive claims; do not allocate by
// it. A Squeezed member of Binary II claims none and is measured by expanding
// it, which gives -1 if it is damaged or in a [Stream].
func (t *Thread) Size() int64 {
	if t.squeezed != nil {
		return t.squeezed.size()
	}
	return t.size
}

// Open returns a reader of the expanded contents. If they are damaged it fails
// with [ErrDamaged], at the latest in place of their last byte. A flush may
// make open readers fail.
func (t *Thread) Open() (io.ReadCloser, error) {
	stored, err := t.openStored()
	if err != nil {
		return nil, err
	}
	return newThreadReader(t, stored)
}

// OpenRaw returns a reader of the bytes as stored, neither expanded nor checked.
func (t *Thread) OpenRaw() (io.Reader, error) {
	stored, err := t.openStored()
	if err != nil {
		return nil, err
	}
	return stored, nil
}

func (t *Thread) openStored() (*storedReader, error) {
	r := t.record
	if r.archive.closed {
		return nil, r.errorf("%w", fs.ErrClosed)
	}
	if t.gone || r.index == notStored {
		return nil, r.errorf("its %v was deleted: %w", t.Kind, fs.ErrNotExist)
	}
	return &storedReader{record: r, src: r.archive.src, offset: r.offset + t.start, left: t.StoredSize}, nil
}
