package archive

import (
	"archive/zip"
	"bufio"
	"context"
	"errors"
	"io"
	"io/fs"
	"math"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/klauspost/compress/flate"

	"github.com/cofferfs/coffer/internal/vfs"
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
		err = errors.New("zip cannot hold a " + vfs.Kind(info.Mode) + "; tar can")
	}
	if err != nil {
		w.skip(it, err)
		return false, nil
	}
	seconds := min(max(info.ModTime.Unix(), 0), math.MaxUint32)
	for what, lost := range map[string]bool{
		"extended attributes, such as resource forks and file types": len(attrs) > 0,
		"hard links, so they become copies":                          info.Links > 1 && !info.Mode.IsDir(),
		"names that are not UTF-8, which read back as CP437":         !utf8.ValidString(it.path),
		"times before 1970 or after 2105":                            seconds != info.ModTime.Unix(),
	} {
		if lost {
			w.warnOnce(what, it)
		}
	}
	h := &zip.FileHeader{Name: it.path, Modified: time.Unix(seconds, 0)}
	h.SetMode(info.Mode)
	owner := le.AppendUint32(append(le.AppendUint32([]byte{1, 4}, info.UID), 4), info.GID)
	h.Extra = appendExtra(nil, extraUnixOwner, owner)
	if info.Mode.IsRegular() {
		if info.Size > 0 {
			h.Method = zip.Deflate
		}
		return w.store(it, func(int64) (io.Writer, error) { return zw.CreateHeader(h) })
	}
	if info.Mode.IsDir() {
		h.Name += "/"
	}
	out, err := zw.CreateHeader(h)
	if err == nil {
		_, err = io.WriteString(out, info.Target)
	}
	return true, err
}
