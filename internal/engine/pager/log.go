package pager

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"

	"github.com/cofferfs/coffer/internal/engine/wire"
)

// A log record is
//
//	mark: tag (8) commit number (8) | body length (4) | hash (16) | body
//	body: presynced (1) | extent count (uvarint) | their pointers | payload
//
// The hash binds the rest to the file's salt and the record's offset, so stale
// or imitated records never pass. After the last record, the next commit's mark
// alone tells readers to look at the header; and the last commit's own mark is a
// receipt, which says that its sync returned.
const (
	markSize         = 16
	hashSize         = 16
	recordHeaderSize = markSize + 4 + hashSize

	// MaxLog bounds the log's records, and so what opening has to replay.
	MaxLog = 128 << 20

	maxLogSpace = 2 * MaxLog

	// maxUnsynced is the most that a commit writes beside its record and still
	// syncs once. Recovery has to read that much.
	maxUnsynced = 1 << 20

	// maxSpareRecord bounds the buffer that one commit leaves to the next.
	maxSpareRecord = 2 << 20

	minSegment = 32 << 10
	// Segments for small records are filled with zeros up to this size, so that
	// syncing a record does not also have to sync the host's allocation of it.
	maxZeroedSegment = 1 << 20
)

func (h *Header) mark(number uint64) (mark [markSize]byte) {
	copy(mark[:8], h.salt[:])
	binary.LittleEndian.PutUint64(mark[8:], number)
	return mark
}

func (h *Header) recordHash(off int64, record []byte) []byte {
	hash := sha256.New()
	hash.Write(binary.LittleEndian.AppendUint64(h.salt[:], uint64(off)))
	hash.Write(record[:markSize+4])
	hash.Write(record[recordHeaderSize:])
	return hash.Sum(nil)[:hashSize]
}

type recordHeader [recordHeaderSize]byte

type record struct {
	size      int64
	number    uint64
	raw       []byte
	presynced bool
	extents   []Ptr
	payload   []byte
}

func recordSize(header []byte) int64 {
	return recordHeaderSize + int64(binary.LittleEndian.Uint32(header[markSize:]))
}

// parseRecord decodes the record at the start of data, which lies at off.
func (h *Header) parseRecord(data []byte, off int64) (rec record, ok bool) {
	if len(data) < recordHeaderSize || !bytes.HasPrefix(data, h.salt[:8]) {
		return rec, false
	}
	rec.size = recordSize(data)
	if rec.size > int64(len(data)) || !bytes.Equal(h.recordHash(off, data[:rec.size]), data[markSize+4:recordHeaderSize]) {
		return rec, false
	}
	r := wire.Reader{Rest: data[recordHeaderSize:rec.size]}
	rec.number, rec.presynced = binary.LittleEndian.Uint64(data[8:]), r.Byte() != 0
	for range r.UpTo(rec.size / PtrSize) {
		rec.extents = append(rec.extents, DecodePtr(r.Bytes(PtrSize)))
	}
	rec.raw, rec.payload = data[:rec.size], r.Rest
	return rec, !r.Failed
}
