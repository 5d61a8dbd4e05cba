package archive

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// On a pipe or a tape, zeros fill the last record behind the compressed stream.
// A stream may end in zeros of its own, so each format has to say where it ends.

// errTrailing follows a stream whose checksum was sound.
var errTrailing = errors.New("other data follows the compressed stream")

// unpadded returns the size of a compressed file without its padding. Gzip's end
// is found only by reading it.
func (f format) unpadded(file *io.SectionReader) int64 {
	if f == gzipTar {
		return file.Size()
	}
	switch zeros := startOfZeros(file); {
	case zeros == file.Size() || f == xzTar:
		return zeros
	case f == bzip2Tar:
		return bzip2End(file, zeros)
	default:
		return zstdEnd(file, zeros)
	}
}

// startOfZeros returns the offset from which on a file has only zeros.
func startOfZeros(file *io.SectionReader) int64 {
	buffer := make([]byte, 16<<10)
	for end := file.Size(); end > 0; {
		part := buffer[:min(end, int64(len(buffer)))]
		if readFull(file, part, end-int64(len(part))) != nil {
			return file.Size() // the decoder will meet the error
		}
		if end -= int64(len(part)); bytes.Count(part, []byte{0}) < len(part) {
			return end + int64(len(bytes.TrimRight(part, "\x00")))
		}
	}
	return 0
}

// bzip2End looks for the end mark, which 32 bits of checksum and up to 7 of filling follow.
func bzip2End(file *io.SectionReader, zeros int64) int64 {
	const mark = 0x177245385090
	var before [8]byte
	for end := zeros; end <= min(zeros+5, file.Size()); end++ {
		if readFull(file, before[:], end-12) != nil {
			continue
		}
		for filling := range 8 {
			if binary.BigEndian.Uint64(before[:])>>filling&(1<<48-1) == mark {
				return end
			}
		}
	}
	return file.Size()
}

// zstdEnd skips from frame to frame, by the sizes of their blocks.
func zstdEnd(file *io.SectionReader, zeros int64) int64 {
	const runLength = 1
	r := bufio.NewReaderSize(io.NewSectionReader(file, 0, file.Size()), 64<<10)
	var end int64
	skip := func(n int) bool {
		skipped, err := r.Discard(n)
		end += int64(skipped)
		return err == nil
	}
	for end < zeros {
		var h zstd.Header
		head, _ := r.Peek(zstd.HeaderMaxSize) // Decode notices if it is too short
		if h.Decode(head) != nil || !skip(h.HeaderSize+int(h.SkippableSize)) {
			return file.Size()
		}
		for last := h.Skippable; !last; {
			head, err := r.Peek(3)
			if err != nil {
				return file.Size()
			}
			block := int(head[0]) | int(head[1])<<8 | int(head[2])<<16
			size := block >> 3
			if last = block&1 != 0; block>>1&3 == runLength {
				size = 1
			}
			if last && h.HasCheckSum {
				size += 4
			}
			if !skip(3 + size) {
				return file.Size()
			}
		}
	}
	return end
}

// A gzipReader reads one stream after another, up to any padding.
type gzipReader struct {
	*gzip.Reader
	file *bufio.Reader
	err  error
}

func newGzipReader(file *bufio.Reader) (io.ReadCloser, error) {
	r, err := gzip.NewReader(file)
	if err != nil {
		return nil, err
	}
	r.Multistream(false)
	return &gzipReader{Reader: r, file: file}, nil
}

func (g *gzipReader) Read(p []byte) (n int, _ error) {
	for n == 0 && len(p) > 0 && g.err == nil {
		if n, g.err = g.Reader.Read(p); errors.Is(g.err, io.EOF) {
			g.err = g.next()
		}
	}
	return n, g.err
}

func (g *gzipReader) next() error {
	if head, _ := g.file.Peek(1); string(head) == "\x1f" {
		err := g.Reset(g.file)
		if g.Multistream(false); errors.Is(err, gzip.ErrHeader) {
			return errTrailing
		}
		return err
	}
	for {
		if b, err := g.file.ReadByte(); err != nil {
			return err
		} else if b != 0 {
			return errTrailing
		}
	}
}
