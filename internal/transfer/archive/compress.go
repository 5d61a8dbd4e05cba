package archive

import (
	"bufio"
	"compress/bzip2"
	"context"
	"errors"
	"io"
	"strings"

	bzip2writer "github.com/dsnet/compress/bzip2"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
	"github.com/ulikunitz/xz/lzma"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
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
		err = fault.Errorf("%w: its zstd window is past the limit of %d MiB; expand it first, as with zstd -d --long=31", coffer.ErrTooLarge, maxZstdWindow>>20)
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

const (
	xzMagic = "\xfd7zXZ\x00"

	// maxXzDictionary is twice what xz -9 uses.
	maxXzDictionary = 128 << 20
)

type xzReader struct {
	*xz.Reader
	whole bool // the file ends as a stream does
}

func newXzReader(r io.Reader, file *io.SectionReader) (io.ReadCloser, error) {
	var end [2]byte
	whole := readFull(file, end[:], file.Size()-2) == nil && string(end[:]) == "YZ"
	x, err := xz.ReaderConfig{DictCap: maxXzDictionary}.NewReader(r)
	return io.NopCloser(xzReader{x, whole}), err
}

func (x xzReader) Read(p []byte) (int, error) {
	n, err := x.Reader.Read(p)
	switch _, tooLarge := errors.AsType[*lzma.ErrDictSize](err); {
	case err == nil:
	case tooLarge:
		err = fault.Errorf("%w: its xz dictionary is past the limit of %d MiB; expand it first with xz -d", coffer.ErrTooLarge, maxXzDictionary>>20)
	case errors.Is(err, io.EOF) && !x.whole: // the library overlooks a cut between blocks
		err = io.ErrUnexpectedEOF
	case strings.Contains(err.Error(), "invalid filter id"), strings.Contains(err.Error(), "unsupported filter"): // it exports no values for these
		err = fault.Errorf("%w: it uses a filter of xz other than LZMA2; expand it first with xz -d", errors.ErrUnsupported)
	case strings.Contains(err.Error(), "header magic"):
		err = errTrailing
	}
	return n, err
}

type bzip2Reader struct{ io.Reader }

func (b bzip2Reader) Read(p []byte) (int, error) {
	n, err := b.Reader.Read(p)
	if errors.Is(err, bzip2.StructuralError("bad magic value in continuation file")) {
		err = errTrailing
	}
	return n, err
}

// expand returns the tar stream in a compressed file.
func (f format) expand(ctx context.Context, file *io.SectionReader) (io.ReadCloser, error) {
	file = io.NewSectionReader(file, 0, f.unpadded(file))
	r := bufio.NewReaderSize(interruptible{io.NopCloser(file), ctx}, 64<<10)
	switch f {
	case gzipTar:
		return newGzipReader(r)
	case zstdTar:
		return newZstdReader(r), nil
	case xzTar:
		return newXzReader(r, file)
	}
	return io.NopCloser(bzip2Reader{bzip2.NewReader(r)}), nil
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
	case xzTar:
		return xz.NewWriter(w)
	}
	return nopCloser{w}, nil
}

type nopCloser struct{ io.Writer }

func (nopCloser) Close() error { return nil }
