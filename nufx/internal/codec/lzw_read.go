package codec

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"sync"

	"github.com/cofferfs/coffer/nufx/internal/crc16"
)

var (
	errBadCode  = errors.New("an LZW code is not in the table")
	errBadChunk = errors.New("an LZW chunk has the wrong length")
)

const (
	lzwInputSize = 32 << 10
	shortString  = 16 // strings up to this long are copied in one move
	maxStrings   = codeLimit - firstCode + 1
)

// lzwReader keeps no table of strings. Code firstCode+i is the i-th string
// written since the last clear plus the byte after it, so it is copied straight
// from the history. That history stays under 8 MiB, since string i is at most
// i+1 bytes long.
type lzwReader struct {
	src          io.Reader
	lzw2         bool
	escape       byte
	crc, wantCRC uint16 // LZW/1 only
	remaining    int64  // bytes not yet expanded
	ready        []byte // expanded but not yet delivered

	history []byte
	starts  [codeLimit]uint32 // where each string since the last clear begins
	strings uint32            // how many there are; 0 means just cleared

	// The input is in[pos:end]. The slack lets a chunk run past the end, which is noticed afterwards.
	in       [lzwInputSize + maxPackedChunk]byte
	pos, end int
	drained  bool
	chunk    [chunkSize]byte
}

var lzwReaders = sync.Pool{New: func() any { return new(lzwReader) }}

func newLZWReader(src io.Reader, size int64, lzw2 bool) (io.ReadCloser, error) {
	r := lzwReaders.Get().(*lzwReader)
	r.src, r.lzw2, r.remaining, r.ready = src, lzw2, size, nil
	r.crc, r.wantCRC, r.strings, r.pos, r.end, r.drained = 0, 0, 0, 0, 0, false
	if err := r.refill(); err != nil {
		return nil, err
	}
	if !lzw2 {
		r.wantCRC = r.word()
	}
	r.escape = byte(r.word() >> 8)
	if r.pos > r.end {
		return nil, io.ErrUnexpectedEOF
	}
	return r, nil
}

func (r *lzwReader) Close() error {
	r.src = nil
	lzwReaders.Put(r)
	return nil
}

func (r *lzwReader) Read(p []byte) (n int, err error) {
	for n < len(p) {
		if len(r.ready) == 0 {
			if r.remaining == 0 {
				if r.crc != r.wantCRC {
					return n, ErrChecksum
				}
				return n, io.EOF
			}
			chunk, err := r.nextChunk()
			if err != nil {
				return n, err
			}
			if !r.lzw2 {
				r.crc = crc16.Update(r.crc, chunk)
			}
			r.ready = chunk[:min(chunkSize, r.remaining)]
			r.remaining -= int64(len(r.ready))
		}
		copied := copy(p[n:], r.ready)
		r.ready = r.ready[copied:]
		n += copied
	}
	return n, nil
}

// refill makes a whole chunk available, unless the input ends first.
func (r *lzwReader) refill() error {
	if r.drained || r.end-r.pos >= maxPackedChunk {
		return nil
	}
	kept := copy(r.in[:], r.in[r.pos:r.end])
	n, err := fill(r.src, r.in[kept:lzwInputSize])
	r.pos, r.end, r.drained = 0, kept+n, kept+n < lzwInputSize
	return err
}

func (r *lzwReader) word() uint16 {
	r.pos += 2
	return binary.LittleEndian.Uint16(r.in[r.pos-2:])
}

func (r *lzwReader) nextChunk() (data []byte, err error) {
	if err := r.refill(); err != nil {
		return nil, err
	}
	var packed bool
	length := int(r.word())
	if r.lzw2 {
		if packed = length&usesLZW != 0; packed {
			r.pos += 2 // chunkLength, which some writers got wrong
		}
		length &= 2*chunkSize - 1
	} else {
		packed = r.in[r.pos] != 0
		r.pos++
	}
	if !packed || !r.lzw2 {
		r.strings = 0
	}
	switch {
	case length > chunkSize:
		err = errBadChunk
	case packed:
		data, err = r.decode(length)
	default:
		data = r.in[r.pos:][:length]
		r.pos += length
	}
	if r.pos > r.end {
		return nil, io.ErrUnexpectedEOF
	}
	if err != nil || length == chunkSize {
		return data, err
	}
	return r.chunk[:], expandRuns(r.chunk[:], data, r.escape)
}

// trimHistory drops what no code can refer to any more.
func (r *lzwReader) trimHistory() {
	if r.strings == 0 {
		r.history = r.history[:0]
		return
	}
	if r.strings == maxStrings {
		r.history = r.history[:r.starts[maxStrings-1]+1]
	}
	if dead := r.starts[0]; dead >= 8*chunkSize {
		r.history = r.history[:copy(r.history, r.history[dead:])]
		for i := range r.starts[:r.strings] {
			r.starts[i] -= dead
		}
	}
}

// decode reads codes until they have produced length bytes.
func (r *lzwReader) decode(length int) ([]byte, error) {
	r.trimHistory()
	start := uint32(len(r.history))
	at, end := start, start+uint32(length)
	r.history = slices.Grow(r.history, length+shortString)[:end]
	history := r.history[:end+shortString]
	bit, strings := uint(r.pos)*8, r.strings
	var err error
	for at < end {
		width := codeWidth(firstCode + strings)
		code := binary.LittleEndian.Uint32(r.in[bit/8:]) >> (bit % 8) & (1<<(width%32) - 1)
		bit += width
		if code == clearCode {
			if strings = 0; bit/8 > uint(r.end) {
				break
			}
			continue
		}
		if strings < maxStrings {
			r.starts[strings] = at
			strings++
		}
		if code < clearCode {
			history[at] = byte(code)
			at++
			continue
		}
		i := code - firstCode
		if i+1 >= strings {
			err = errBadCode
			break
		}
		from, last := r.starts[i%codeLimit], r.starts[(i+1)%codeLimit]
		n := last - from
		if at+n >= end {
			err = errBadChunk
			break
		}
		if n <= shortString {
			*(*[shortString]byte)(history[at:]) = [shortString]byte(history[from:])
		} else {
			copy(history[at:], history[from:last])
		}
		// Apart from the rest, because the newest code ends with its own first byte.
		history[at+n] = history[last]
		at += n + 1
	}
	r.pos, r.strings = int(bit+7)/8, strings
	return history[start:end], err
}
