package weave

import (
	"encoding/binary"
	"math"
	"sync"

	"github.com/klauspost/compress/zstd"
)

// leastCompressed is the size below which compressing a payload saves too
// little to pay for decoding it at every open.
const leastCompressed = 4096

type compressor func() (*zstd.Encoder, error)

var (
	quickly compressor = sync.OnceValues(func() (*zstd.Encoder, error) { return newEncoder(zstd.SpeedFastest) })
	tightly compressor = sync.OnceValues(func() (*zstd.Encoder, error) { return newEncoder(zstd.SpeedBetterCompression) })

	decompressor = sync.OnceValues(func() (*zstd.Decoder, error) {
		return zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true))
	})
)

func newEncoder(level zstd.EncoderLevel) (*zstd.Encoder, error) {
	return zstd.NewWriter(nil, zstd.WithEncoderLevel(level), zstd.WithEncoderConcurrency(1), zstd.WithEncoderCRC(false))
}

// record makes a record of encoded changes, compressed if that pays. It pads one
// that shrinks further than readers allow.
func (c compressor) record(payload []byte) (record, error) {
	if len(payload) < leastCompressed {
		return record{kindChanges, payload}, nil
	}
	encoder, err := c()
	if err != nil {
		return record{}, err
	}
	frame := encoder.EncodeAll(payload, nil)
	packed := binary.AppendUvarint(nil, uint64(len(payload)))
	packed = append(binary.AppendUvarint(packed, uint64(len(frame))), frame...)
	if len(packed) >= len(payload) {
		return record{kindChanges, payload}, nil
	}
	padding := make([]byte, max(0, len(payload)/maxExpansion+1-len(packed)))
	return record{kindCompressedChanges, append(packed, padding...)}, nil
}

func decompress(packed []byte) ([]byte, error) {
	d := decoder{rest: packed}
	size, frameSize := int(d.number(1, math.MaxInt32)), int(d.number(1, len(packed)))
	switch {
	case d.failed || frameSize > len(d.rest):
		return nil, errMalformed
	case size > maxPayload:
		return nil, pastLimit(maxPayload, "bytes")
	case int64(size) > int64(len(packed))*maxExpansion:
		return nil, pastLimit(maxExpansion, "times its stored size")
	}
	z, err := decompressor()
	if err != nil {
		return nil, err
	}
	const slack = 16 // lets the decoder copy in whole words
	payload, err := z.DecodeAll(d.rest[:frameSize], make([]byte, 0, size+slack))
	if err != nil || len(payload) != size {
		return nil, errMalformed
	}
	return payload, nil
}
