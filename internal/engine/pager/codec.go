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

// A Kind is what an extent holds, which decides how it is stored.
type Kind uint8

// The kinds of extent. All that is needed to find data is stored twice.
const (
	Interior      Kind = iota // a block of pointers
	StructureLeaf             // records, directories, maps of content, or the store's own entries
	DataLeaf                  // the user's keys
	Frame                     // content
	freeList
)

// The first byte of a block's or a frame's extent says how the rest is stored.
const (
	methodStored = 0
	methodZstd   = 1 // the content's length as a uvarint, then one zstd frame
)

// A Codec turns content into extents and back. Every extent of a file passes
// through that file's codec. It is safe for concurrent use.
type Codec struct{ format int }

// Codec returns the codec of the header's file.
func (h *Header) Codec() Codec { return Codec{FormatVersion} }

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

// Encode returns the extent for some content, reusing buf. Content that does not
// shrink by a thirty-second is stored as it is.
func (c Codec) Encode(buf []byte, kind Kind, content []byte) Extent {
	e := Extent{Mirrored: kind != DataLeaf && kind != Frame}
	switch kind {
	case freeList:
		e.Data = content
		return e
	case StructureLeaf, Frame:
		buf = slices.Grow(buf[:0], len(content)/2)
		buf = binary.AppendUvarint(append(buf, methodZstd), uint64(len(content)))
		encoder := encoders.Get().(*zstd.Encoder)
		defer encoders.Put(encoder)
		if buf = encoder.EncodeAll(content, buf); len(buf) < len(content)-len(content)/32 {
			e.Data = buf
			return e
		}
	}
	e.Data = append(append(slices.Grow(buf[:0], 1+len(content)), methodStored), content...)
	return e
}

// DecodedSize returns the length that the content of a valid block or frame has.
func (c Codec) DecodedSize(extent []byte) int64 {
	r := wire.Reader{Rest: extent}
	if r.Byte() == methodStored {
		return int64(len(r.Rest))
	}
	return r.UpTo(MaxDecoded)
}

// Decode returns the content of a block or a frame, in place if it is stored as it is.
func (c Codec) Decode(extent []byte) ([]byte, error) {
	r := wire.Reader{Rest: extent}
	switch method := r.Byte(); {
	case method == methodStored && !r.Failed && len(r.Rest) <= MaxDecoded:
		return r.Rest, nil
	case method == methodZstd:
		// The slack lets the decoder copy in whole words.
		size := r.UpTo(MaxDecoded)
		content, err := decoder().DecodeAll(r.Rest, make([]byte, 0, size+16))
		if err == nil && !r.Failed && int64(len(content)) == size {
			return content, nil
		}
	}
	return nil, Damaged("an extent does not decompress")
}

// decodeFreeList is Decode for the one extent that has no method and no bound.
func (c Codec) decodeFreeList(extent []byte) ([]byte, error) { return extent, nil }
