package weave

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"strings"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A stream is the magic, then records. Integers are little-endian.
//
//	head        length u32 | kind u32 | CRC-32 of those 8 bytes
//	payload     length bytes
//	checkpoint  previous checkpoint's offset u64 | data hash [16] | own hash [16]
//
// Readers go from head to head, so no payload can pass for a record. The CRC tells
// a record that was cut short, whose length is sound but runs past the end, from
// one whose length is damaged.
const (
	magic          = "\x89weave\r\n"
	headSize       = 12
	hashSize       = 16
	checkpointSize = 8 + 2*hashSize
)

// The kinds of record.
const (
	kindHeader            = 1
	kindChanges           = 2
	kindCompressedChanges = 3
)

// A position is the end of a record, or the start of the stream.
type position struct {
	end  int64
	hash [hashSize]byte // of the checkpoint that ends here
}

// prefix returns what comes before the head of a record at p.
func (p position) prefix() string {
	if p.end == 0 {
		return magic
	}
	return ""
}

// checkpoint returns the checkpoint for data written at p, and the position
// after it. Its own hash also covers its offset and the previous checkpoint's
// hash, so records cannot be moved, dropped or swapped.
func (p position) checkpoint(data []byte) (mark [checkpointSize]byte, next position) {
	next.end = p.end + int64(len(data)) + checkpointSize
	binary.LittleEndian.PutUint64(mark[:], p.lastCheckpoint())
	sum := sha256.Sum256(data)
	copy(mark[8:], sum[:hashSize])
	next.hash = ownHash(mark[:], next.end-checkpointSize, p.hash[:])
	copy(mark[8+hashSize:], next.hash[:])
	return mark, next
}

// lastCheckpoint returns the offset of the checkpoint that ends at p, or 0.
func (p position) lastCheckpoint() uint64 { return uint64(max(p.end-checkpointSize, 0)) }

// ownHash returns the last field of a checkpoint that lies at offset.
func ownHash(mark []byte, offset int64, previousHash []byte) [hashSize]byte {
	own := append(make([]byte, 0, 64), mark[:8+hashSize]...)
	own = binary.LittleEndian.AppendUint64(own, uint64(offset))
	sum := sha256.Sum256(append(own, previousHash...))
	return [hashSize]byte(sum[:])
}

// parseHead reads the head that data starts with, if it does.
func parseHead(data []byte) (length, kind uint32, sound bool) {
	if len(data) < headSize || crc32.ChecksumIEEE(data[:8]) != binary.LittleEndian.Uint32(data[8:]) {
		return 0, 0, false
	}
	return binary.LittleEndian.Uint32(data), binary.LittleEndian.Uint32(data[4:]), true
}

type record struct {
	kind    uint32
	payload []byte
}

// frame returns the bytes of a record written at p, and the position after it.
func (r record) frame(p position) ([]byte, position) {
	data := append(make([]byte, 0, len(magic)+headSize+len(r.payload)+checkpointSize), p.prefix()...)
	data = binary.LittleEndian.AppendUint32(data, uint32(len(r.payload)))
	data = binary.LittleEndian.AppendUint32(data, r.kind)
	data = binary.LittleEndian.AppendUint32(data, crc32.ChecksumIEEE(data[len(data)-8:]))
	data = append(data, r.payload...)
	mark, next := p.checkpoint(data)
	return append(data, mark[:]...), next
}

// readAhead is the least that a recordReader asks of its stream.
const readAhead = 1 << 20

var errEnd = errors.New("no whole record is left")

// A recordReader reads and checks records. It never reuses a payload's memory.
type recordReader struct {
	stream Stream
	size   int64
	at     position
	rest   []byte // read from at.end on; the torn record, once next has returned errEnd
}

// next returns errEnd when no whole record is left.
func (r *recordReader) next() (record, error) {
	prefix := r.at.prefix()
	start := len(prefix) + headSize
	err := r.fill(start)
	if n := min(len(prefix), len(r.rest)); string(r.rest[:n]) != prefix[:n] {
		return record{}, r.badMagic()
	}
	if err != nil {
		return record{}, err
	}
	length, kind, sound := parseHead(r.rest[len(prefix):])
	if !sound {
		return record{}, r.badRecord("its head fails its checksum")
	}
	if length > maxPayload {
		return record{}, damagedAt(r.at, pastLimit(maxPayload, "bytes"))
	}
	end := start + int(length)
	if err := r.fill(end + checkpointSize); err != nil {
		return record{}, err
	}
	mark, next := r.at.checkpoint(r.rest[:end])
	if !bytes.HasPrefix(r.rest[end:], mark[:]) {
		return record{}, r.badRecord("it does not match its checkpoint")
	}
	whole := record{kind, r.rest[start:end]}
	r.at, r.rest = next, r.rest[end+checkpointSize:]
	return whole, nil
}

// badMagic returns errEnd if the rest of the magic, and all after it, is zeros.
func (r *recordReader) badMagic() error {
	if all, err := r.fillTail(); err != nil {
		return err
	} else if all && strings.HasPrefix(magic, string(bytes.TrimRight(r.rest, "\x00"))) {
		return errEnd
	}
	return fmt.Errorf("%w, or not a weave: it does not start like one", ErrDamaged)
}

// badRecord returns errEnd if the record at r.at is torn, and otherwise the damage.
func (r *recordReader) badRecord(why string) error {
	if all, err := r.fillTail(); err != nil {
		return err
	} else if all && (tail{r.at, r.rest}).torn() {
		return errEnd
	}
	return damagedAt(r.at, errors.New(why))
}

// fillTail reads all that is left, unless one append cannot have left so much,
// and reports whether it did.
func (r *recordReader) fillTail() (bool, error) {
	longest := int64(headSize + maxPayload + checkpointSize)
	if r.at.end == 0 {
		longest = int64(len(magic) + headSize + 2*binary.MaxVarintLen64 + maxID + checkpointSize)
	}
	left := r.size - r.at.end
	if left > longest {
		return false, nil
	}
	if err := r.fill(int(left)); err != nil && !errors.Is(err, errEnd) {
		return false, err
	}
	return true, nil
}

// fill reads until rest has n bytes, or returns errEnd having read all there is.
func (r *recordReader) fill(n int) error {
	have := len(r.rest)
	if want := int(min(int64(max(n, readAhead)), r.size-r.at.end)); have < n && have < want {
		grown := make([]byte, want)
		copy(grown, r.rest)
		// A short read means that a writer has just cut off a torn record.
		got, err := r.stream.ReadAt(grown[have:], r.at.end+int64(have))
		if err != nil && err != io.EOF { //nolint:errorlint // an error that wraps EOF is a broken connection
			return fmt.Errorf("weave: read: %w", err)
		}
		r.rest = grown[:have+got]
	}
	if len(r.rest) < n {
		return errEnd
	}
	return nil
}

func damagedAt(p position, why error) error {
	return fault.Errorf("%w: the record at byte %d: %w; restore a backup, or cut a copy there to keep what precedes it", ErrDamaged, p.end, why)
}
