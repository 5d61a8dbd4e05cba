// Package codec compresses and expands the thread formats of NuFX.
package codec

import (
	"compress/bzip2"
	"compress/zlib"
	"errors"
	"io"
	"sync"

	bzip2writer "github.com/dsnet/compress/bzip2"
)

// The thread formats, numbered as in an archive.
const (
	Stored = iota
	Squeeze
	LZW1
	LZW2
	LZC12
	LZC16
	Deflate
	Bzip2
)

// ErrChecksum reports that a checksum inside the compressed data is wrong.
var ErrChecksum = errors.New("the compressed data's own checksum does not match")

// Supported reports whether format can be read and written.
func Supported(format uint16) bool { return format <= Bzip2 }

// NewReader expands src, which should hold size bytes. The size is trusted
// only to find the end in formats that do not mark it; the caller compares it
// with what arrives. Reading to io.EOF checks the format's own checksums.
// Close recycles buffers, and must be called at most once.
func NewReader(format uint16, src io.Reader, size int64) (io.ReadCloser, error) {
	switch format {
	case Stored:
		return io.NopCloser(io.LimitReader(src, size)), nil
	case Squeeze:
		r, err := newSqueezeReader(src)
		return io.NopCloser(r), err
	case LZW1, LZW2:
		return newLZWReader(src, size, format == LZW2)
	case LZC12, LZC16:
		r, err := newLZCReader(src)
		return io.NopCloser(io.LimitReader(r, size)), err
	case Deflate:
		return zlib.NewReader(src)
	case Bzip2:
		return io.NopCloser(bzip2.NewReader(src)), nil
	}
	return nil, errors.ErrUnsupported
}

// Input is data to compress. Squeeze reads it twice.
type Input interface {
	io.Reader
	Rewind() error
}

// Output receives one compressed thread. LZW/1 goes back to offset 0 for its CRC.
type Output interface {
	io.Writer
	io.WriterAt
}

var zlibWriters = sync.Pool{New: func() any {
	w, _ := zlib.NewWriterLevel(nil, zlib.BestCompression) // the level is valid
	return w
}}

// Compress writes all of src to dst in the given format.
func Compress(format uint16, dst Output, src Input) error {
	switch format {
	case Stored:
		_, err := io.Copy(dst, src)
		return err
	case Squeeze:
		return compressSqueeze(dst, src)
	case LZW1, LZW2:
		return compressLZW(dst, src, format == LZW2)
	case LZC12:
		return compressLZC(dst, src, 12)
	case LZC16:
		return compressLZC(dst, src, 16)
	case Deflate:
		w := zlibWriters.Get().(*zlib.Writer)
		defer zlibWriters.Put(w)
		w.Reset(dst)
		return copyAndClose(w, src)
	case Bzip2:
		w, err := bzip2writer.NewWriter(dst, &bzip2writer.WriterConfig{Level: 8})
		if err != nil {
			return err
		}
		return copyAndClose(w, src)
	}
	return errors.ErrUnsupported
}

func copyAndClose(dst io.WriteCloser, src io.Reader) error {
	if _, err := io.Copy(dst, src); err != nil {
		return err
	}
	return dst.Close()
}

// midStream turns the end of input into an error, for where more must follow.
func midStream(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

// fill reads until p is full or src ends; only a real failure is an error.
func fill(src io.Reader, p []byte) (n int, err error) {
	for n < len(p) && err == nil {
		var more int
		more, err = src.Read(p[n:])
		n += more
	}
	if err == io.EOF {
		err = nil
	}
	return n, err
}
