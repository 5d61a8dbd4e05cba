package weave

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
)

// A stream is the magic, then records. Integers are little-endian.
//
//	head        length u32 | kind u32 | CRC-32 of those 8 bytes
//	payload     length bytes
//	checkpoint  previous checkpoint's offset u64 | data hash [16] | own hash [16]
//
// Readers go from head to head and never search, so no payload can pass for a
// record. The CRC tells a record that was cut short, whose length is sound but
// runs past the end, from one whose length is damaged.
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
	binary.LittleEndian.PutUint64(mark[:], uint64(max(p.end-checkpointSize, 0)))
	sum := sha256.Sum256(data)
	copy(mark[8:], sum[:hashSize])

	own := append(make([]byte, 0, 64), mark[:8+hashSize]...)
	own = binary.LittleEndian.AppendUint64(own, uint64(next.end-checkpointSize))
	sum = sha256.Sum256(append(own, p.hash[:]...))
	copy(next.hash[:], sum[:])
	copy(mark[8+hashSize:], sum[:])
	return mark, next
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
		return record{}, fmt.Errorf("%w, or not a weave: it does not start like one", ErrDamaged)
	}
	if err != nil {
		return record{}, err
	}
	head := r.rest[len(prefix):start]
	if crc32.ChecksumIEEE(head[:8]) != binary.LittleEndian.Uint32(head[8:]) {
		return record{}, damagedAt(r.at, errors.New("its head fails its checksum"))
	}
	length, kind := binary.LittleEndian.Uint32(head), binary.LittleEndian.Uint32(head[4:])
	if length > maxPayload {
		return record{}, damagedAt(r.at, pastLimit(maxPayload, "bytes"))
	}
	end := start + int(length)
	if err := r.fill(end + checkpointSize); err != nil {
		return record{}, err
	}
	mark, next := r.at.checkpoint(r.rest[:end])
	if !bytes.HasPrefix(r.rest[end:], mark[:]) {
		return record{}, damagedAt(r.at, errors.New("it does not match its checkpoint"))
	}
	whole := record{kind, r.rest[start:end]}
	r.at, r.rest = next, r.rest[end+checkpointSize:]
	return whole, nil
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
	return fmt.Errorf("%w: the record at byte %d: %w; restore a backup, or cut a copy there to keep what precedes it", ErrDamaged, p.end, why)
}
