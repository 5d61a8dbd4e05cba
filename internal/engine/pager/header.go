package pager

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"

	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer/internal/engine/seal"
	"github.com/cofferfs/coffer/internal/engine/wire"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

const (
	// Format1 is the format of release 1. A file keeps it until it is upgraded.
	Format1 = 1
	// FormatVersion is the newest version that this code reads, and that of new files.
	FormatVersion = 2

	// DataStart is where extents begin, after the two header copies.
	DataStart = 2 * headerSize

	headerSize = sectorSize

	// magic is mangled by any transfer that changes line ends or the high bit.
	magic = "\x89Coffer\r\n\x1a\n\x00"

	// stampSize covers the magic, the version and the generation: enough of the
	// first copy to see that it changed.
	stampSize = len(magic) + 4 + 8

	maxGeneration = 1 << 60
	maxSegments   = 128

	flagMoving = 1 << 0
)

// Roots are the two trees that a header commits.
type Roots struct{ Main, System Ptr }

// A Header is one generation of the file. docs/internals/format.md has its layout.
type Header struct {
	Format     int
	Generation uint64
	Roots

	// Moving warns that a compaction may have given the file's name to another.
	Moving bool

	// LogGeneration is the generation at which the log was last empty.
	LogGeneration uint64

	salt     [16]byte
	end      int64 // the file is at least this long
	freeList Ptr
	logBase  uint64 // the commit before the log's first record
	synced   uint64 // commits up to this one are durable
	segments []segment
	sealing
}

// stamp returns where the first copy has the generation, and its bytes.
func (h *Header) stamp() (off int64, generation []byte) {
	return int64(stampSize - 8), binary.LittleEndian.AppendUint64(nil, h.Generation)
}

// Size returns the length that the file has at least.
func (h *Header) Size() int64 { return h.end }

// A segment is a range that holds log records.
type segment struct {
	Range
	birth uint64
	used  int64 // bytes of records; not yet known for the last segment
}

func (h *Header) encode() []byte {
	b := append(make([]byte, 0, headerSize), magic...)
	b = binary.LittleEndian.AppendUint32(b, uint32(h.Format))
	b = binary.LittleEndian.AppendUint64(b, h.Generation)
	b = binary.LittleEndian.AppendUint64(b, 0) // the checksum
	if h.key == nil {                          // the required features
		b = wire.AppendString(b, "")
	} else {
		b = wire.AppendString(b, featureEncryption)
	}
	b = append(b, h.salt[:]...)
	b = h.freeList.Append(h.System.Append(h.Main.Append(b)))
	var flags uint64
	if h.Moving {
		flags |= flagMoving
	}
	numbers := []uint64{flags, uint64(h.end), h.LogGeneration, h.logBase, h.synced, uint64(len(h.segments))}
	for _, s := range h.segments {
		numbers = append(numbers, uint64(s.Offset), uint64(s.Length), s.birth, uint64(s.used))
	}
	for _, n := range numbers {
		b = binary.AppendUvarint(b, n)
	}
	if h.key != nil {
		b = append(h.slots.Append(b), h.logID[:]...)
		b = append(b, h.key.MAC(b[:stampSize], b[stampSize+8:])...)
	}
	b = b[:headerSize]
	binary.LittleEndian.PutUint64(b[stampSize:], headerSum(b))
	return b
}

// headerSum covers all but its own field. That field comes early, so that a
// usual header changes in one 512-byte sector only, which no disk tears.
func headerSum(b []byte) uint64 {
	return xxh3.HashSeed(b[stampSize+8:headerSize], xxh3.Hash(b[:stampSize]))
}

// decodeHeader returns an error of class ErrNotCoffer, ErrNewerFormat or ErrDamaged.
func decodeHeader(b []byte) (*Header, error) {
	if !bytes.HasPrefix(b, []byte(magic)) {
		return nil, ErrNotCoffer
	}
	if len(b) < headerSize {
		return nil, Damaged("the file is cut short within its header")
	}
	if headerSum(b) != binary.LittleEndian.Uint64(b[stampSize:]) {
		return nil, Damaged("the header fails its checksum")
	}
	version := binary.LittleEndian.Uint32(b[len(magic):])
	if version > FormatVersion {
		return nil, fault.Errorf("%w: its format is version %d and this program reads up to %d; upgrade Coffer", ErrNewerFormat, version, FormatVersion)
	}
	r := wire.Reader{Rest: b[stampSize+8 : headerSize]}
	h := &Header{Format: int(version), Generation: binary.LittleEndian.Uint64(b[stampSize-8:])}
	features := string(r.String())
	if features != "" && (features != featureEncryption || h.Format == Format1) {
		return nil, fault.Errorf("%w: it requires the features %q; upgrade Coffer", ErrNewerFormat, features)
	}
	copy(h.salt[:], r.Bytes(16))
	h.Main, h.System, h.freeList = DecodePtr(r.Bytes(PtrSize)), DecodePtr(r.Bytes(PtrSize)), DecodePtr(r.Bytes(PtrSize))
	h.Moving = r.Uvarint()&flagMoving != 0
	h.end, h.LogGeneration, h.logBase, h.synced = r.UpTo(MaxFileSize), r.Uvarint(), r.Uvarint(), r.Uvarint()
	valid := h.Format >= Format1 && h.end >= DataStart && h.Generation < maxGeneration && h.logBase <= h.synced
	var logSize int64
	for range r.UpTo(maxSegments) {
		s := segment{Range: Range{r.UpTo(h.end), r.UpTo(maxLogSpace)}, birth: r.Uvarint()}
		s.used = r.UpTo(s.Length)
		logSize += s.Length
		valid = valid && s.Offset >= DataStart && s.Length >= minSegment && s.End() <= h.end && logSize <= maxLogSpace
		h.segments = append(h.segments, s)
	}
	if features == featureEncryption {
		h.slots = DecodePtr(r.Bytes(PtrSize))
		copy(h.logID[:], r.Bytes(uint64(len(h.logID))))
		h.signed = [2][]byte{b[:stampSize], b[stampSize+8 : headerSize-len(r.Rest)]}
		h.signature = r.Bytes(seal.MACSize)
		valid = valid && !h.slots.IsNil() && h.slots.Length <= maxSlots
	}
	if r.Failed || !valid {
		return nil, Damaged("the header is malformed")
	}
	return h, nil
}

// headers is what the two copies held when they were read.
type headers struct {
	newest *Header
	raw    []byte // of the newest
	errs   [2]error
	stale  int64 // offset of the copy that differs from the newest, or -1
}

func readHeaders(f io.ReaderAt) (headers, error) {
	both := make([]byte, DataStart)
	found := headers{stale: -1}
	var raws [2][]byte
	n, bothErr := f.ReadAt(both, 0)
	for i := range raws {
		start := i * headerSize
		raws[i] = both[min(start, n):min(start+headerSize, n)]
		if bothErr != nil && !errors.Is(bothErr, io.EOF) {
			// One unreadable sector must not take the other copy with it.
			raws[i] = both[start : start+headerSize]
			if _, found.errs[i] = f.ReadAt(raws[i], int64(start)); found.errs[i] != nil {
				raws[i] = nil
				continue
			}
		}
		var h *Header
		if h, found.errs[i] = decodeHeader(raws[i]); errors.Is(found.errs[i], ErrNewerFormat) {
			return found, found.errs[i]
		}
		if h != nil && (found.newest == nil || h.Generation > found.newest.Generation) {
			found.newest, found.raw = h, raws[i]
		}
	}
	if found.newest == nil {
		if errors.Is(found.errs[0], ErrNotCoffer) {
			return found, found.errs[1]
		}
		return found, found.errs[0]
	}
	for i, raw := range raws {
		if !bytes.Equal(raw, found.raw) {
			found.stale = int64(i) * headerSize
		}
	}
	return found, nil
}

// Recognize reports whether r starts as a coffer does, whole or damaged.
func Recognize(r io.ReaderAt) bool {
	start := make([]byte, len(magic))
	if n, _ := r.ReadAt(start, 0); string(start[:n]) == magic {
		return true
	}
	// The second copy must be whole to count: an archive may hold a coffer there.
	second := make([]byte, headerSize)
	n, _ := r.ReadAt(second, headerSize)
	if _, err := decodeHeader(second[:n]); err != nil && !errors.Is(err, ErrNewerFormat) {
		return false
	}
	third := make([]byte, headerSize)
	n, _ = r.ReadAt(third, DataStart)
	return !bytes.Equal(second, third[:n])
}
