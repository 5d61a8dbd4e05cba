package pager

import (
	"encoding/binary"
	"slices"
	"sync"

	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"

	"github.com/cofferfs/coffer/internal/engine/wire"
)

const (
	// MaxDecoded bounds the content of a block or a frame.
	MaxDecoded = 8 << 20

	maxDecoded1 = 2 << 20 // in format 1
)

// A Level trades the time to compress content against its size.
type Level uint8

// The levels.
const (
	Default Level = iota
	Fast
	Best
	Levels // their number
)

// A Kind is what an extent holds, which decides how it is stored.
type Kind uint8

// The kinds of extent. All that is needed to find data is stored twice.
const (
	Interior      Kind = iota // a block of pointers
	StructureLeaf             // records, directories, maps of content, or the store's own entries
	DataLeaf                  // the user's keys
	DenseLeaf                 // the same, where its neighbours did not shrink, so that it is not tried
	Frame                     // content
	freeList
)

// The first byte of a block's or a frame's extent says how the rest is stored.
const (
	methodStored = 0
	methodZstd   = 1 // the content's length as a uvarint, then one zstd frame
	methodS2     = 2 // one S2 block; not in format 1
)

// A Codec turns content into extents and back. Every extent of a file passes
// through that file's codec. It is safe for concurrent use.
type Codec struct {
	// Level is that of the frames that it encodes.
	Level  Level
	format int
}

// Codec returns the codec of the header's file.
func (h *Header) Codec() Codec { return Codec{format: h.Format} }

// MaxDecoded bounds the content of a block or a frame of the codec's file.
func (c Codec) MaxDecoded() int64 {
	if c.format == Format1 {
		return maxDecoded1
	}
	return MaxDecoded
}

// The options are constants, so the constructors cannot fail. The pointer's
// checksum makes zstd's own redundant.
var (
	// An encoder takes over a megabyte, so one is made only when all others are busy.
	encoders = [Levels]sync.Pool{
		Default: {New: func() any { return newEncoder(zstd.SpeedDefault, maxDecoded1) }},
		Fast:    {New: func() any { return newEncoder(zstd.SpeedFastest, maxDecoded1) }},
		Best:    {New: func() any { return newEncoder(zstd.SpeedBestCompression, MaxDecoded) }},
	}
	decoder = sync.OnceValue(func() *zstd.Decoder {
		d, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(0), zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderMaxMemory(2*MaxDecoded))
		return d
	})
)

func newEncoder(level zstd.EncoderLevel, window int) *zstd.Encoder {
	e, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(level), zstd.WithEncoderConcurrency(1), zstd.WithEncoderCRC(false),
		zstd.WithWindowSize(window), zstd.WithLowerEncoderMem(true))
	return e
}

// Encode returns the extent for some content, reusing buf. Content that hardly
// shrinks is stored as it is. Leaves of keys take S2, which decodes about as fast
// as they can be read.
func (c Codec) Encode(buf []byte, kind Kind, content []byte) Extent {
	e, worthwhile := Extent{Mirrored: kind != DataLeaf && kind != DenseLeaf && kind != Frame}, len(content)-len(content)/32
	switch {
	case kind == freeList:
		e.Data = content
		return e
	case kind == Frame:
		buf = appendZstd(buf[:0], content, c.Level)
	case kind == StructureLeaf:
		buf = appendZstd(buf[:0], content, Default)
	case kind == DataLeaf && c.format > Format1:
		buf = append(slices.Grow(buf[:0], 1+s2.MaxEncodedLen(len(content))), methodS2)
		buf, worthwhile = buf[:1+len(s2.Encode(buf[1:cap(buf)], content))], len(content)-len(content)/8
	default:
		worthwhile = 0
	}
	if e.Data = buf; len(buf) >= worthwhile {
		e.Data = append(append(slices.Grow(buf[:0], 1+len(content)), methodStored), content...)
	}
	return e
}

func appendZstd(dst, content []byte, level Level) []byte {
	dst = binary.AppendUvarint(append(slices.Grow(dst, len(content)/2), methodZstd), uint64(len(content)))
	encoder := encoders[level].Get().(*zstd.Encoder)
	defer encoders[level].Put(encoder)
	return encoder.EncodeAll(content, dst)
}

// DecodedSize returns the length that the content of a valid block or frame has.
func (c Codec) DecodedSize(extent []byte) int64 {
	r := wire.Reader{Rest: extent}
	if r.Byte() == methodStored {
		return int64(len(r.Rest))
	}
	return r.UpTo(MaxDecoded) // an S2 block starts with its length too
}

// Decode returns the content of a block or a frame, in place if it is stored as it is.
func (c Codec) Decode(extent []byte) ([]byte, error) {
	r := wire.Reader{Rest: extent}
	switch method := r.Byte(); {
	case method == methodStored && !r.Failed && int64(len(r.Rest)) <= c.MaxDecoded():
		return r.Rest, nil
	case method == methodZstd:
		// The slack lets the decoder copy in whole words.
		size := r.UpTo(c.MaxDecoded())
		content, err := decoder().DecodeAll(r.Rest, make([]byte, 0, size+16))
		if err == nil && !r.Failed && int64(len(content)) == size {
			return content, nil
		}
	case method == methodS2 && c.format > Format1:
		if size, err := s2.DecodedLen(r.Rest); err == nil && size <= MaxDecoded {
			if content, err := s2.Decode(Buffer(size), r.Rest); err == nil {
				return content, nil
			}
		}
	}
	return nil, Damaged("an extent does not decompress")
}

// decodeFreeList is Decode for the one extent that has no method and no bound.
func (c Codec) decodeFreeList(extent []byte) ([]byte, error) { return extent, nil }
