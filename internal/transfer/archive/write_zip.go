package archive

import (
	"archive/zip"
	"bufio"
	"context"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"math"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/klauspost/compress/flate"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// WriteZip streams a new zip that has src, and all below it, at a path, which is
// empty for the root. After an error, what was written is not a whole zip.
func WriteZip(ctx context.Context, out io.Writer, inner string, src vfs.Node, options WriteOptions) error {
	empty, err := blank("archive.zip")
	if err != nil {
		return err
	}
	w, err := (&Draft{Archive: empty, options: options}).plan(ctx, inner, src)
	if err != nil {
		return err
	}
	buffered := bufio.NewWriterSize(out, writeBuffer)
	if err := errors.Join(w.writeZip(buffered, nil, nil), ctx.Err()); err != nil {
		return err
	}
	return buffered.Flush()
}

// writeZip keeps the members of an old archive, which may be nil, in their order
// and as they are stored. nodes has the node of each.
func (w *writer) writeZip(out io.Writer, old *zip.Reader, nodes []*node) error {
	zw := zip.NewWriter(out)
	deflater, _ := flate.NewWriter(nil, flate.DefaultCompression) // the level is valid
	zw.RegisterCompressor(zip.Deflate, func(w io.Writer) (io.WriteCloser, error) { deflater.Reset(w); return deflater, nil })

	pending := make(map[string]item, len(w.items))
	for _, it := range w.items {
		pending[it.path] = it
	}
	stored := map[string]bool{}
	add := func(path string) (err error) {
		if it, ok := pending[path]; ok {
			delete(pending, path)
			stored[path], err = w.addToZip(zw, it)
		}
		return errors.Join(err, w.ctx.Err())
	}
	for i, n := range nodes {
		err := add(n.inner())
		if err == nil && !stored[n.inner()] {
			err = copyZipMember(zw, old.File[i])
		}
		if err != nil {
			return err
		}
	}
	for _, it := range w.items {
		if err := add(it.path); err != nil {
			return err
		}
	}
	if old != nil {
		if err := zw.SetComment(old.Comment); err != nil {
			return err
		}
	}
	return zw.Close()
}

func copyZipMember(zw *zip.Writer, f *zip.File) error {
	data, err := f.OpenRaw()
	if err != nil {
		return err
	}
	h := f.FileHeader
	h.Extra = nil
	for id, field := range extraFields(f.Extra) {
		if id != extraZip64 { // it holds the old offset, and the writer makes its own
			h.Extra = appendExtra(h.Extra, id, field)
		}
	}
	if max(h.CompressedSize64, h.UncompressedSize64) >= math.MaxUint32 {
		h.Flags |= flagDescriptor
	} else if h.Method == zip.Store && h.Flags&flagEncrypted == 0 {
		h.Flags &^= flagDescriptor // see createStored
	}
	if strings.HasSuffix(h.Name, "/") && h.UncompressedSize64 == 0 { // Java deflates even that
		h.Method, h.CompressedSize64, h.Flags = zip.Store, 0, h.Flags&^flagDescriptor
	}
	out, err := zw.CreateRaw(&h)
	if err == nil {
		_, err = io.CopyN(out, data, int64(h.CompressedSize64))
	}
	return err
}

func (w *writer) addToZip(zw *zip.Writer, it item) (stored bool, _ error) {
	info := it.Info()
	attrs, err := it.Attrs()
	if err == nil && info.Mode.Type()&^(fs.ModeDir|fs.ModeSymlink) != 0 {
		err = fault.Errorf("zip cannot hold a %s; tar can", vfs.Kind(info.Mode))
	}
	if err != nil {
		w.skip(it, err)
		return false, nil
	}
	attrs, narrow := w.withoutACLs(it, attrs)
	// Opening a file may change its info, so the header is made afterwards.
	start := func(size int64) (io.Writer, error) {
		info := it.Info()
		info.Mode = narrow(info.Mode)
		h := w.zipHeader(it, info, len(attrs) > 0)
		if size > 0 {
			h.Method = zip.Deflate
			return zw.CreateHeader(h)
		}
		return createStored(zw, h, info.Target)
	}
	if info.Mode.IsRegular() {
		return w.store(it, start)
	}
	_, err = start(0)
	return true, err
}

// createStored gives the size in the local header. A reader of a stream, such as
// Java's, has no other way to find the end of what is not compressed.
func createStored(zw *zip.Writer, h *zip.FileHeader, content string) (io.Writer, error) {
	h.CRC32, h.CompressedSize64, h.UncompressedSize64 = crc32.ChecksumIEEE([]byte(content)), uint64(len(content)), uint64(len(content))
	out, err := zw.CreateRaw(h)
	if err == nil {
		_, err = io.WriteString(out, content)
	}
	return out, err
}

func (w *writer) zipHeader(it item, info coffer.Info, hasAttrs bool) *zip.FileHeader {
	seconds := min(max(info.ModTime.Unix(), math.MinInt32), math.MaxUint32)
	for what, lost := range map[string]bool{
		"extended attributes, such as resource forks and file types": hasAttrs,
		"hard links, so they become copies":                          info.Links > 1 && !info.Mode.IsDir(),
		"names that are not UTF-8, which read back as CP437":         !utf8.ValidString(it.path),
		"times before 1902 or after 2105":                            seconds != info.ModTime.Unix(),
	} {
		if lost {
			w.warnOnce(what, it)
		}
	}
	const version = 20
	h := &zip.FileHeader{Name: it.path, CreatorVersion: version, ReaderVersion: version}
	if h.SetMode(info.Mode); info.Mode.IsDir() {
		h.Name += "/"
	}
	if utf8.ValidString(h.Name) && utf8.RuneCountInString(h.Name) < len(h.Name) {
		h.Flags |= flagUTF8
	}
	h.ModifiedDate, h.ModifiedTime = dosTime(time.Unix(seconds, 0)) //nolint:staticcheck // with Modified, the date would wrap before 1980
	h.Extra = appendExtra(nil, extraUnixOwner, le.AppendUint32(append(le.AppendUint32([]byte{1, 4}, info.UID), 4), info.GID))
	h.Extra = appendExtra(h.Extra, extraTimes, le.AppendUint32([]byte{1}, uint32(seconds)))
	return h
}

// dosTime gives the start of 1980 for anything earlier.
func dosTime(t time.Time) (date, clock uint16) {
	if t.Year() < dosEpoch {
		t = time.Date(dosEpoch, 1, 1, 0, 0, 0, 0, t.Location())
	}
	return uint16((t.Year()-dosEpoch)<<9 | int(t.Month())<<5 | t.Day()), uint16(t.Hour()<<11 | t.Minute()<<5 | t.Second()/2)
}
