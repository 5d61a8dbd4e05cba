package pager

import (
	"encoding/binary"
	"slices"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/cofferfs/coffer/internal/engine/wire"
)

// MaxDecoded bounds the content of a block or a frame.
const MaxDecoded = 2 << 20

// The first byte of a block's or a frame's extent says how the rest is stored.
const (
	codecStored = 0
	codecZstd   = 1 // the content's length as a uvarint, then one zstd frame
)

// The options are constants, so the constructors cannot fail. The pointer's
// checksum makes zstd's own redundant.
var (
	// An encoder takes over a megabyte, so one is made only when all others are busy.
	encoders = sync.Pool{New: func() any {
		e, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithEncoderCRC(false), zstd.WithWindowSize(MaxDecoded), zstd.WithLowerEncoderMem(true))
		return e
	}}
	decoder = sync.OnceValue(func() *zstd.Decoder {
		d, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(0), zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderMaxMemory(2*MaxDecoded))
		return d
	})
)

// AppendStored appends the start of an extent whose content follows as it is.
func AppendStored(dst []byte) []byte { return append(dst, codecStored) }

// Compress encodes content as an extent, reusing buf. Content that zstd cannot
// shrink by a thirty-second is stored as it is.
func Compress(buf, content []byte) []byte {
	buf = slices.Grow(buf[:0], len(content)/2)
	buf = binary.AppendUvarint(append(buf, codecZstd), uint64(len(content)))
	encoder := encoders.Get().(*zstd.Encoder)
	defer encoders.Put(encoder)
	if buf = encoder.EncodeAll(content, buf); len(buf) < len(content)-len(content)/32 {
		return buf
	}
	return append(AppendStored(buf[:0]), content...)
}

// DecodedSize returns the length that a valid extent's content has.
func DecodedSize(extent []byte) int64 {
	r := wire.Reader{Rest: extent}
	if r.Byte() == codecStored {
		return int64(len(r.Rest))
	}
	return r.UpTo(MaxDecoded)
}

// Decode returns the content of an extent, in place if it is stored as it is.
func Decode(extent []byte) ([]byte, error) {
	r := wire.Reader{Rest: extent}
	switch codec := r.Byte(); {
	case codec == codecStored && !r.Failed && len(r.Rest) <= MaxDecoded:
		return r.Rest, nil
	case codec == codecZstd:
		// The slack lets the decoder copy in whole words.
		size := r.UpTo(MaxDecoded)
		content, err := decoder().DecodeAll(r.Rest, make([]byte, 0, size+16))
		if err == nil && !r.Failed && int64(len(content)) == size {
			return content, nil
		}
	}
	return nil, Damaged("an extent does not decompress")
}
