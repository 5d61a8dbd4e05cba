package pager

import (
	"bytes"
	"crypto/subtle"
	"encoding/binary"
	"iter"

	"github.com/zeebo/xxh3"
)

// Each log record has a guard, from which any one of its sectors can be rebuilt:
//
//	parity | a sum of the body's share of each sector | the record's header
//
// The parity is the XOR of the body's pieces of a sector's length. So a small
// record is simply stored twice, and a large one costs little more than a sector.
// Records fill a segment from its start and guards from its end, and the two
// stay a sector apart.

const sectorSumSize = 4

func paritySize(record int64) int64 { return min(record-recordHeaderSize, sectorSize) }

func guardSize(record int64) int64 {
	sectors := (record-recordHeaderSize)/sectorSize + 2 // at most, wherever it lies
	return paritySize(record) + sectors*sectorSumSize + recordHeaderSize
}

// sectors cuts data, which lies at off, at the borders of sectors. It gives
// each piece with its index in data.
func sectors(data []byte, off int64) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		for at := 0; at < len(data); {
			end := min(at+sectorSize-int((off+int64(at))%sectorSize), len(data))
			if !yield(at, data[at:end]) {
				return
			}
			at = end
		}
	}
}

// appendGuard appends the guard of a record that lies at off.
func appendGuard(dst, record []byte, off int64) []byte {
	size, start := int64(len(record)), len(dst)
	dst = append(dst, make([]byte, guardSize(size))...)
	guard, body := dst[start:], record[recordHeaderSize:]
	addParity(guard[:paritySize(size)], body)
	sums := guard[paritySize(size):]
	for _, piece := range sectors(body, off+recordHeaderSize) {
		binary.LittleEndian.PutUint32(sums, uint32(xxh3.Hash(piece)))
		sums = sums[sectorSumSize:]
	}
	copy(guard[len(guard)-recordHeaderSize:], record)
	return dst
}

func addParity(parity, body []byte) {
	for len(body) > 0 {
		body = body[subtle.XORBytes(parity, parity, body):]
	}
}

// rebuild mends the header of a record that lies at off, and the first sector of
// its body that is wrong. The record's hash tells whether that was enough.
func rebuild(record, guard []byte, off int64) {
	copy(record, guard[len(guard)-recordHeaderSize:])
	size, body := paritySize(int64(len(record))), record[recordHeaderSize:]
	errs, sums := bytes.Clone(guard[:size]), guard[size:]
	addParity(errs, body)
	for at, piece := range sectors(body, off+recordHeaderSize) {
		if binary.LittleEndian.Uint32(sums) != uint32(xxh3.Hash(piece)) {
			for i := range piece {
				piece[i] ^= errs[(at+i)%sectorSize]
			}
			return
		}
		sums = sums[sectorSumSize:]
	}
}
