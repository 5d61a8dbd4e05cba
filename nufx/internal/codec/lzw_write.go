package codec

import (
	"encoding/binary"
	"io"
	"math/bits"
	"sync"

	"github.com/cofferfs/coffer/nufx/internal/crc16"
)

// ShrinkIt's formats cut the input into chunks, the last one zero-filled. Each
// passes through RLE and then LZW, and skips a stage that does not shrink it.
//
//	LZW/1: crc:2 volume:1 escape:1 { length:2 usesLZW:1 data }
//	LZW/2:       volume:1 escape:1 { length:2 [ chunkLength:2 ] data }
//
// The length is that after RLE; chunkSize means that RLE was skipped. In LZW/2
// its top bit says that LZW was used and that chunkLength follows. LZW/1 starts
// each chunk with an empty table, LZW/2 only those after a chunk without LZW.
const (
	chunkSize  = 4096
	usesLZW    = 0x8000
	diskVolume = 0xFE

	clearCode = 0x100
	firstCode = 0x101
	lastCode  = 0xFFD // GS/ShrinkIt clears the table once this is assigned
	codeLimit = 0x1000

	// maxPackedChunk bounds a chunk of 12-bit codes, with headers and clears.
	maxPackedChunk = 2 * chunkSize
	lzwHashBits    = 14
)

// codeWidth returns the width of a code written while next is the first free one.
func codeWidth(next uint32) uint { return uint(min(bits.Len32(next), 12)) }

type lzwWriter struct {
	table [1 << lzwHashBits]uint32 // prefix<<20 | byte<<12 | code; 0 is free
	next  uint32                   // first free code
	in    [16 * chunkSize]byte
	runs  [2*chunkSize + 3]byte
	codes [maxPackedChunk]uint16
	out   []byte
}

var lzwWriters = sync.Pool{New: func() any { return new(lzwWriter) }}

func compressLZW(dst Output, src io.Reader, lzw2 bool) error {
	w := lzwWriters.Get().(*lzwWriter)
	defer lzwWriters.Put(w)
	w.reset()
	w.out = w.out[:0]
	if !lzw2 {
		w.out = append(w.out, 0, 0)
	}
	w.out = append(w.out, diskVolume, rleEscape)

	var crc uint16
	for more := true; more; w.out = w.out[:0] {
		n, err := fill(src, w.in[:])
		if err != nil {
			return err
		}
		more = n == len(w.in)
		in := w.in[:(n+chunkSize-1)/chunkSize*chunkSize]
		clear(in[n:])
		if !lzw2 {
			crc = crc16.Update(crc, in)
		}
		for ; len(in) > 0; in = in[chunkSize:] {
			w.appendChunk(in[:chunkSize], lzw2)
		}
		if !more {
			w.out = append(w.out, 0) // ShrinkIt ends with an unused byte
		}
		if _, err := dst.Write(w.out); err != nil {
			return err
		}
	}
	if lzw2 {
		return nil
	}
	_, err := dst.WriteAt(binary.LittleEndian.AppendUint16(nil, crc), 0)
	return err
}

func (w *lzwWriter) reset() {
	clear(w.table[:])
	w.next = firstCode
}

func (w *lzwWriter) appendChunk(chunk []byte, lzw2 bool) {
	if runs := packRuns(w.runs[:0], chunk); len(runs) < chunkSize {
		chunk = runs
	}
	le, start, length, next := binary.LittleEndian, len(w.out), uint16(len(chunk)), w.next
	codes := w.encode(chunk)
	if lzw2 {
		out := packCodes(append(le.AppendUint16(w.out, length|usesLZW), 0, 0), codes, next)
		if packed := len(out) - start; packed < 2+len(chunk) {
			le.PutUint16(out[start+2:], uint16(packed))
			w.out = out
			return
		}
		w.out = append(le.AppendUint16(out[:start], length), chunk...)
	} else {
		// A chunk that fills the table has too many codes to be kept, so LZW/1 holds no clears.
		w.out = packCodes(append(le.AppendUint16(w.out, length), 1), codes, next)
		if len(w.out)-start >= 3+len(chunk) {
			w.out = append(append(w.out[:start+2], 0), chunk...)
		}
	}
	w.reset()
}

// find returns the slot that holds key, or the free one where it belongs.
func (w *lzwWriter) find(key uint32) *uint32 {
	for i := key * 0x9E3779B1 >> (32 - lzwHashBits); ; i++ {
		slot := &w.table[i%uint32(len(w.table))]
		if *slot>>12 == key || *slot == 0 {
			return slot
		}
	}
}

// encode returns the codes of one chunk, valid until the next call.
func (w *lzwWriter) encode(src []byte) []uint16 {
	codes := w.codes[:0]
	for len(src) > 0 {
		if w.next > lastCode {
			codes = append(codes, clearCode)
			w.reset()
		}
		prefix, next, i := uint32(src[0]), w.next, 1
		for i < len(src) {
			c := uint32(src[i])
			i++
			key := prefix<<8 | c
			slot := w.find(key)
			if *slot != 0 {
				prefix = *slot % codeLimit
				continue
			}
			codes = append(codes, uint16(prefix))
			*slot = key<<12 | next
			prefix = c
			if next++; next > lastCode {
				break
			}
		}
		codes = append(codes, uint16(prefix))
		// The reader assigns a code after this one too. ShrinkIt leaves it unused.
		w.next, src = next+1, src[i:]
	}
	return codes
}

// packCodes appends codes to dst, given the first free code before them.
func packCodes(dst []byte, codes []uint16, next uint32) []byte {
	var pending uint64
	var count uint
	for _, code := range codes {
		pending |= uint64(code) << (count % 64)
		if count += codeWidth(next); count >= 32 {
			dst = binary.LittleEndian.AppendUint32(dst, uint32(pending))
			pending >>= 32
			count -= 32
		}
		if next++; code == clearCode {
			next = firstCode
		}
	}
	return binary.LittleEndian.AppendUint32(dst, uint32(pending))[:len(dst)+int(count+7)/8]
}
