package archive

import (
	"bufio"
	"compress/bzip2"
	"context"
	"errors"
	"fmt"
	"io"

	bzip2writer "github.com/dsnet/compress/bzip2"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/cofferfs/coffer"
)

// maxZstdWindow is what the zstd command accepts by default.
const maxZstdWindow = 128 << 20

func newZstdReader(r io.Reader) io.ReadCloser {
	d, _ := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow)) // the options are valid
	return zstdReader{d.IOReadCloser()}
}

type zstdReader struct{ io.ReadCloser }

func (z zstdReader) Read(p []byte) (int, error) {
	n, err := z.ReadCloser.Read(p)
	if errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		err = fmt.Errorf("%w: its zstd window is past the limit of %d MiB; expand it first, as with zstd -d --long=31", coffer.ErrTooLarge, maxZstdWindow>>20)
	}
	return n, err
}

// An interruptible reader fails once its context is done.
type interruptible struct {
	io.ReadCloser
	ctx context.Context
}

func (r interruptible) Read(p []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	return r.ReadCloser.Read(p)
}

// expand returns the tar stream in a compressed file.
func (f format) expand(file *io.SectionReader) (io.ReadCloser, error) {
	r := bufio.NewReaderSize(io.NewSectionReader(file, 0, file.Size()), 64<<10)
	switch f {
	case gzipTar:
		return gzip.NewReader(r)
	case zstdTar:
		return newZstdReader(r), nil
	}
	return io.NopCloser(bzip2.NewReader(r)), nil
}

// compress returns the writer of a tar stream. Closing it leaves w open.
func (f format) compress(w io.Writer) (io.WriteCloser, error) {
	switch f {
	case gzipTar:
		return gzip.NewWriter(w), nil
	case zstdTar:
		return zstd.NewWriter(w)
	case bzip2Tar:
		return bzip2writer.NewWriter(w, nil)
	}
	return nopCloser{w}, nil
}

type nopCloser struct{ io.Writer }

func (nopCloser) Close() error { return nil }
