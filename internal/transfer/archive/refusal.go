package archive

import (
	"io"
	"os"
	"strings"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// otherFormats are known by their first bytes, though what they hold is not read.
var otherFormats = []struct{ magic, what, wayOut string }{
	{"\x1f\x8b", "gzip data that holds no tar, or is cut short", "expand it with gzip -d"},
	{"BZh", "bzip2 data that holds no tar, or is cut short", "expand it with bzip2 -d"},
	{"\x28\xb5\x2f\xfd", "zstd data that holds no tar, or is cut short", "expand it with zstd -d"},
	{xzMagic, "xz data that holds no tar, or is cut short", "expand it with xz -d"},
	{"\x04\x22\x4d\x18", "compressed with lz4", "expand it first with lz4 -d"},
	{"\x02\x21\x4c\x18", "compressed with lz4", "expand it first with lz4 -d"},
	{"LZIP", "compressed with lzip", "expand it first with lzip -d"},
	{"\x89LZO\x00", "compressed with lzop", "expand it first with lzop -d"},
	{"\x5d\x00\x00", "compressed with lzma", "expand it first with xz -d"},
	{"\x1f\x9d", "compressed with compress (.Z)", "expand it first with gzip -d"},
	{"LRZI", "compressed with lrzip", "expand it first with lrzip -d"},
	{"7z\xbc\xaf\x27\x1c", "a 7z archive", viaBsdtar},
	{"Rar!\x1a\x07", "a RAR archive", viaBsdtar},
	{"MSCF\x00", "a cabinet (CAB) archive", viaBsdtar},
	{"xar!", "a xar archive", viaBsdtar},
	{"!<arch>\n", "an ar archive, such as a .deb", viaBsdtar},
	{"\xed\xab\xee\xdb", "an RPM package", viaBsdtar},
	{"07070", "a cpio archive", viaBsdtar},
	{"\xc7\x71", "a cpio archive", viaBsdtar},
	{"hsqs", "a SquashFS image", "mount it, or extract it with unsquashfs"},
	{"PK\x07\x08", "a part of a split zip", "join the parts with zip -s 0"},
}

const viaBsdtar = "make a tar of it with 'bsdtar -cf new.tar @FILE'"

// Refusal says why the file at a host path is not read as an archive. It matches
// [ErrFormat], and is that itself unless the file is of a known kind.
func Refusal(path string) error {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return ErrFormat
	}
	f, err := os.Open(path)
	if err != nil {
		return ErrFormat
	}
	defer f.Close()
	return refusal(f)
}

func refusal(file io.ReaderAt) error {
	var head [16]byte
	n, _ := file.ReadAt(head[:], 0) // what cannot be read is not recognised
	for _, other := range otherFormats {
		if strings.HasPrefix(string(head[:n]), other.magic) {
			return fault.New(ErrFormat, "it is %s, which Coffer does not read; %s", other.what, other.wayOut)
		}
	}
	return ErrFormat
}
