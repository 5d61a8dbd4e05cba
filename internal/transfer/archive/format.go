package archive

import (
	"archive/zip"
	"context"
	"errors"
	"io"
	"os"
	"strings"

	"github.com/cofferfs/coffer/nufx"
)

type format int

const (
	unknown    format = iota
	nufxFormat        // or Binary II
	zipFormat
	plainTar
	gzipTar
	zstdTar
	bzip2Tar
	xzTar
)

func (f format) isTar() bool { return f >= plainTar }

// extensions choose the format of a new archive. Those that map to unknown name
// archives that cannot be made, and must not be taken for directories.
var extensions = []struct {
	ext    string
	format format
}{
	{".shk", nufxFormat}, {".sdk", nufxFormat}, {".zip", zipFormat}, {".tar", plainTar},
	{".tar.gz", gzipTar}, {".tgz", gzipTar}, {".tar.zst", zstdTar}, {".tzst", zstdTar}, {".tar.bz2", bzip2Tar}, {".tbz2", bzip2Tar},
	{".tar.xz", xzTar},
	{".bny", unknown}, {".bqy", unknown}, {".bxy", unknown}, {".bse", unknown},
}

// Ext returns the end of a name that marks it as an archive's, or "".
func Ext(name string) string {
	ext, _ := byExtension(name)
	return ext
}

func byExtension(name string) (ext string, _ format) {
	for _, e := range extensions {
		if at := len(name) - len(e.ext); at > 0 && strings.EqualFold(name[at:], e.ext) {
			return name[at:], e.format
		}
	}
	return "", unknown
}

// Is reports whether the regular file at a host path holds an archive.
func Is(path string) bool {
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	info, err := f.Stat()
	return err == nil && recognize(io.NewSectionReader(f, 0, info.Size())) != unknown
}

// recognize tries the formats that fix their first bytes before those that
// allow leading junk, which would find a member of the others.
func recognize(file *io.SectionReader) format {
	var head [blockSize]byte
	n, _ := file.ReadAt(head[:], 0) // what cannot be read is not recognised
	starts := func(magic string) bool { return strings.HasPrefix(string(head[:n]), magic) }
	compressed := unknown
	switch {
	case n == blockSize && isTarHeader(&head):
		return plainTar
	case startsAsZip(file):
		return zipFormat
	case starts("\x1f\x8b"):
		compressed = gzipTar
	case starts("\x28\xb5\x2f\xfd"), starts("\x50\x2a\x4d\x18"):
		compressed = zstdTar
	case starts("BZh"):
		compressed = bzip2Tar
	case starts(xzMagic):
		compressed = xzTar
	}
	if compressed != unknown && holdsTar(compressed, file) {
		return compressed
	}
	if _, err := nufx.NewStream(io.NewSectionReader(file, 0, file.Size()), nil); !errors.Is(err, nufx.ErrFormat) {
		return nufxFormat
	}
	if r, _ := zip.NewReader(file, file.Size()); r != nil { // a self-extractor
		return zipFormat
	}
	if n == blockSize && head == [blockSize]byte{} {
		return plainTar
	}
	return unknown
}

func startsAsZip(file io.ReaderAt) bool {
	var magic [4]byte
	_, _ = file.ReadAt(magic[:], 0) // what cannot be read does not match
	return string(magic[:]) == "PK\x03\x04" || string(magic[:]) == "PK\x05\x06"
}

// holdsTar also accepts a stream that fails early, so that its fault gets reported.
func holdsTar(f format, file *io.SectionReader) bool {
	r, err := f.expand(context.Background(), file)
	if err != nil {
		return false
	}
	defer r.Close()
	var head [blockSize]byte
	if _, err = io.ReadFull(r, head[:]); err != nil {
		return !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) && !errors.Is(err, errTrailing)
	}
	return isTarHeader(&head) || head == [blockSize]byte{}
}
