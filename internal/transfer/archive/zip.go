package archive

import (
	"archive/zip"
	"compress/bzip2"
	"context"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"iter"
	"math"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding/charmap"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// Numbers from PKWARE's APPNOTE and Info-ZIP's list of extra fields.
const (
	flagEncrypted  = 1
	flagDescriptor = 1 << 3
	flagUTF8       = 1 << 11

	methodBzip2 = 12

	creatorUnix  = 3
	creatorMacOS = 19

	extraZip64       = 0x0001
	extraNTFS        = 0x000a
	extraTimes       = 0x5455
	extraUnicodePath = 0x7075
	extraUnixOwner   = 0x7875

	dosEpoch = 1980
)

// lostExtras are the fields that hold something of a file which is not read.
var lostExtras = map[uint16]string{
	0x0009: "OS/2's extended attributes", 0x4c41: "OS/2's access lists", 0x4453: "Windows' access lists", 0x6542: "BeOS's attributes",
	0x000c: "OpenVMS's attributes", 0x4d49: "OpenVMS's attributes", 0x4341: "RISC OS's file types",
	0x07c8: "Mac OS's file types", 0x2605: "Mac OS's file types", 0x2705: "Mac OS's file types", 0x334d: "Mac OS's file types",
}

var le = binary.LittleEndian

func (a *Archive) loadZip(ctx context.Context, file *io.SectionReader) error {
	r, err := zip.NewReader(file, file.Size())
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return fault.Errorf("damaged or cut short (%w); 'zip -FF' may rebuild its directory", err)
	}
	r.RegisterDecompressor(methodBzip2, func(r io.Reader) io.ReadCloser { return io.NopCloser(bzip2.NewReader(r)) })
	r.RegisterDecompressor(zstd.ZipMethodWinZip, newZstdReader)
	nodes := make([]*node, len(r.File))
	for i, f := range r.File {
		if ctx.Err() != nil || a.room < 0 {
			return ctx.Err()
		}
		name := a.zipName(f)
		nodes[i] = a.insert(name, zipInode(f, strings.HasSuffix(name, "/")))
	}
	if r.Comment != "" && !isCommitID(r.Comment) {
		a.note("the archive's comment is left out", "/")
	}
	if startsAsZip(file) {
		a.add = func(w *writer, out io.Writer) error { return w.writeZip(out, r, nodes) }
	}
	return nil
}

// extraFields lists the whole fields of a header, by ID.
func extraFields(extra []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(extra) >= 4 {
			end := 4 + int(le.Uint16(extra[2:]))
			if end > len(extra) || !yield(le.Uint16(extra), extra[4:end]) {
				return
			}
			extra = extra[end:]
		}
	}
}

func appendExtra(extra []byte, id uint16, data []byte) []byte {
	return append(le.AppendUint16(le.AppendUint16(extra, id), uint16(len(data))), data...)
}

func (a *Archive) zipName(f *zip.File) string {
	name, isUTF8, fromUnix := f.Name, f.Flags&flagUTF8 != 0, false
	for id, data := range extraFields(f.Extra) {
		fromUnix = fromUnix || id == extraUnixOwner
		if id == extraUnicodePath && len(data) > 5 && data[0] == 1 && le.Uint32(data[1:]) == crc32.ChecksumIEEE([]byte(f.Name)) {
			name, isUTF8 = string(data[5:]), true
		}
	}
	switch {
	case isUTF8:
	case a.codePage != nil:
		name = decode(a.codePage, name)
	case !utf8.ValidString(name): // macOS and Linux write UTF-8 without saying so
		name = decode(charmap.CodePage437, name)
	}
	if fromUnix {
		return name
	}
	// Only now: in GBK and Shift JIS, the same byte can be half of a character.
	return strings.ReplaceAll(name, `\`, "/")
}

func zipMode(f *zip.File, isDir bool) fs.FileMode {
	mode := f.Mode()
	creator := f.CreatorVersion >> 8
	hasPerm := (creator == creatorUnix || creator == creatorMacOS) && (mode.Perm() != 0 || extraField(f, extraUnixOwner) != nil)
	switch {
	case isDir || mode.IsDir() && f.UncompressedSize64 == 0:
		if !hasPerm {
			mode = 0o755
		} else if mode&0o100 == 0 { // some archivers give a directory a file's mode
			mode |= mode & 0o444 >> 2
		}
		return fs.ModeDir | mode&(fs.ModePerm|fs.ModeSticky)
	case hasPerm || mode&fs.ModeSymlink != 0:
		return mode & (fs.ModeSymlink | fs.ModePerm)
	case f.ExternalAttrs&1 != 0: // MS-DOS's read-only bit
		return 0o444
	}
	return 0o644
}

func zipTime(f *zip.File) time.Time {
	t, date := f.Modified, f.ModifiedDate
	// The standard reader marks a time that has no zone by giving it in UTC.
	if t.Location() == time.UTC && (date != 0 || t.Year() == dosEpoch-1) {
		return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), 0, time.Local)
	}
	// It takes Unix's 32 bits as unsigned, which they are only if the date agrees.
	if t.Unix()>>31 == 1 && dosEpoch+int(date>>9) < 2038 && extraField(f, extraNTFS) == nil {
		return time.Unix(t.Unix()-1<<32, 0)
	}
	return t.Local()
}

func extraField(f *zip.File, wanted uint16) []byte {
	for id, data := range extraFields(f.Extra) {
		if id == wanted {
			return data
		}
	}
	return nil
}

// zipGroup reads a field of a version and two numbers, each after its length.
func zipGroup(f *zip.File) (gid uint32, ok bool) {
	field := extraField(f, extraUnixOwner)
	if len(field) < 3 || field[0] != 1 || len(field) < 4+int(field[1]) {
		return 0, false
	}
	var number [4]byte
	field = field[2+int(field[1]):]
	copy(number[:], field[1:])
	return le.Uint32(number[:]), int(field[0]) == len(field)-1 && field[0] <= 4
}

// noteZipLosses lists what a member has beyond its inode.
func noteZipLosses(f *zip.File, in *inode) {
	if f.Comment != "" {
		in.lose("the comments of members are left out")
	}
	if f.Mode()&(fs.ModeSetuid|fs.ModeSetgid) != 0 {
		in.lose("set-id bits are left out")
	}
	if f.Mode()&(fs.ModeDevice|fs.ModeNamedPipe|fs.ModeSocket) != 0 && f.UncompressedSize64 == 0 {
		in.lose("special files become empty ones")
	}
	if in.meta.Mode.IsDir() && f.UncompressedSize64 > 0 {
		in.lose("the content of a member that is named as a directory is left out")
	}
	for id := range extraFields(f.Extra) {
		if what, lost := lostExtras[id]; lost {
			in.lose(what + " are left out")
		}
	}
}

func zipInode(f *zip.File, isDir bool) *inode {
	in := &inode{meta: ownMeta(zipMode(f, isDir))}
	in.meta.ModTime = zipTime(f)
	// Rights that only one group has must not go to another.
	if gid, ok := zipGroup(f); ok && in.meta.Mode>>3&7 != in.meta.Mode&7 {
		in.meta.GID = gid
	}
	noteZipLosses(f, in)
	if in.meta.Mode.IsDir() {
		return in
	}
	in.size = int64(min(f.UncompressedSize64, math.MaxInt64))
	in.open = func() (vfs.Content, error) { return openSequential(f.Open, in.size) }
	switch m := f.Method; {
	case f.Flags&flagEncrypted != 0:
		in.broken = fault.Errorf("it is encrypted; extract it with unzip: %w", errors.ErrUnsupported)
	case m != zip.Store && m != zip.Deflate && m != methodBzip2 && m != zstd.ZipMethodWinZip:
		in.broken = fault.Errorf("it is compressed with method %d; extract it with 7-Zip: %w", m, errors.ErrUnsupported)
	case in.size == 0 && f.CRC32 != 0:
		in.broken = zip.ErrChecksum
	}
	if in.meta.Mode&fs.ModeSymlink != 0 {
		in.setTarget(zipTarget(f, in))
	}
	return in
}

func zipTarget(f *zip.File, in *inode) (string, error) {
	if in.broken != nil {
		return "", in.broken
	}
	// Any number of links may share their stored bytes, so those are bounded too.
	if in.size > maxTarget || f.CompressedSize64 > 2*uint64(in.size)+1024 {
		return "", errLongTarget
	}
	content, err := in.open()
	if err != nil {
		return "", err
	}
	defer content.Close()
	target := make([]byte, in.size)
	err = readFull(content, target, 0)
	return string(target), err
}
