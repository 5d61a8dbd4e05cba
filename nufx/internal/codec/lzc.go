package codec

import (
	"bufio"
	"errors"
	"io"
	"math/bits"
	"slices"
)

// LZC is the format of Unix compress: two magic bytes, a byte with the widest
// code and a flag that reserves the clear code, then codes in groups of eight.
// A clear or a change of width pads the group.
const (
	lzcMagic     = 0x9D1F
	lzcHasClear  = 0x80
	lzcWidthMask = 0x1F
	lzcGroup     = 8
)

// lzcWidth returns the width of the code that a reader expects while next is its first free one.
func lzcWidth(next uint32, widest uint) uint { return min(max(uint(bits.Len32(next)), 9), widest) }

func compressLZC(dst io.Writer, src io.Reader, widest uint) error {
	const ratioWindow = 16 << 10
	in, out := bufio.NewReader(src), bitWriter{w: bufio.NewWriter(dst)}
	out.put(lzcMagic, 16)
	out.put(lzcHasClear|uint32(widest), 8)

	table := make(map[uint32]uint16)
	next, count, width := uint32(firstCode), 0, uint(9)
	put := func(code uint32) {
		// Widths change at multiples of eight codes, so only a clear needs padding.
		width = lzcWidth(clearCode+uint32(min(count, 1<<16)), widest)
		out.put(code, width)
		count++
	}
	var read, windowStart, best int // best is the fewest codes that a window took with a full table

	c, err := in.ReadByte()
	prefix, empty := uint32(c), err != nil
	for err == nil {
		if c, err = in.ReadByte(); err != nil {
			break
		}
		read++
		key := prefix<<8 | uint32(c)
		if code, ok := table[key]; ok {
			prefix = uint32(code)
			continue
		}
		put(prefix)
		prefix = uint32(c)
		if next < 1<<widest {
			table[key] = uint16(next)
			next++
			read, windowStart, best = 0, count, ratioWindow
		} else if read >= ratioWindow {
			codes := count - windowStart
			if codes > best+best/16 || codes > ratioWindow/2 { // the table no longer suits the data
				for put(clearCode); count%lzcGroup != 0; count++ {
					out.put(0, width)
				}
				clear(table)
				next, count = firstCode, 0
			}
			read, windowStart, best = 0, count, min(best, codes)
		}
	}
	if err != io.EOF {
		return err
	}
	if !empty {
		put(prefix)
	}
	return out.flush()
}

type lzcReader struct {
	in            bitReader
	widest, width uint
	inGroup       int
	first         uint32     // first code that is neither a byte nor a clear
	table         []lzcEntry // indexed by code-first
	previous      int        // the last code, or -1 after a clear
	text, ready   []byte     // the last string, and its undelivered part
}

type lzcEntry struct {
	prefix uint16
	last   byte
}

func newLZCReader(src io.Reader) (*lzcReader, error) {
	in := bufio.NewReader(src)
	var head [3]byte
	if _, err := io.ReadFull(in, head[:]); err != nil {
		return nil, midStream(err)
	}
	r := &lzcReader{in: bitReader{r: in}, widest: uint(head[2] & lzcWidthMask), width: 9, first: clearCode, previous: -1}
	if uint16(head[0])|uint16(head[1])<<8 != lzcMagic || r.widest < 9 || r.widest > 16 {
		return nil, errors.New("the LZC header is wrong")
	}
	if head[2]&lzcHasClear != 0 {
		r.first = firstCode
	}
	return r, nil
}

// Read never returns io.EOF: the format does not mark its end.
func (r *lzcReader) Read(p []byte) (n int, err error) {
	for n < len(p) {
		if len(r.ready) == 0 {
			if err := r.nextString(); err != nil {
				return n, err
			}
		}
		copied := copy(p[n:], r.ready)
		r.ready = r.ready[copied:]
		n += copied
	}
	return n, nil
}

func (r *lzcReader) skipPadding() error {
	for ; r.inGroup != 0; r.inGroup = (r.inGroup + 1) % lzcGroup {
		if _, err := r.in.get(r.width); err != nil {
			return err
		}
	}
	return nil
}

func (r *lzcReader) nextString() error {
	next := r.first + uint32(len(r.table))
	if width := lzcWidth(next, r.widest); width != r.width {
		if err := r.skipPadding(); err != nil {
			return err
		}
		r.width = width
	}
	code, err := r.in.get(r.width)
	if err != nil {
		return err
	}
	r.inGroup = (r.inGroup + 1) % lzcGroup
	switch {
	case code == clearCode && r.first == firstCode:
		r.table, r.previous = r.table[:0], -1
		return r.skipPadding()
	case code > next || code == next && r.previous < 0:
		return errBadCode
	case code == next:
		r.text = append(r.text, r.text[0])
	default:
		r.text = r.text[:0]
		c := code
		for c >= r.first {
			entry := r.table[c-r.first]
			r.text, c = append(r.text, entry.last), uint32(entry.prefix)
		}
		r.text = append(r.text, byte(c))
		slices.Reverse(r.text)
	}
	if r.previous >= 0 && next < 1<<r.widest {
		r.table = append(r.table, lzcEntry{uint16(r.previous), r.text[0]})
	}
	r.previous, r.ready = int(code), r.text
	return nil
}
