package codec

import "bufio"

// bitWriter packs codes low bit first. Write errors surface in flush.
type bitWriter struct {
	w     *bufio.Writer
	bits  uint32
	count uint
}

func (b *bitWriter) put(code uint32, width uint) {
	b.bits |= code << b.count
	for b.count += width; b.count >= 8; b.count -= 8 {
		_ = b.w.WriteByte(byte(b.bits))
		b.bits >>= 8
	}
}

func (b *bitWriter) flush() error {
	b.put(0, -b.count%8)
	return b.w.Flush()
}

// bitReader unpacks codes of up to 16 bits, low bit first.
type bitReader struct {
	r     *bufio.Reader
	bits  uint32
	count uint
}

func (b *bitReader) get(width uint) (uint32, error) {
	for ; b.count < width; b.count += 8 {
		c, err := b.r.ReadByte()
		if err != nil {
			return 0, midStream(err)
		}
		b.bits |= uint32(c) << b.count
	}
	code := b.bits & (1<<width - 1)
	b.bits >>= width
	b.count -= width
	return code, nil
}
