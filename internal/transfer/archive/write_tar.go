package archive

import (
	"archive/tar"
	"cmp"
	"errors"
	"io"
	"io/fs"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// maxTarAttrs keeps a member's PAX records within the 1 MiB that readers accept.
const maxTarAttrs = 900 << 10

// writeTar appends, as tar -r does, to the first bytes of an old stream.
func (w *writer) writeTar(file io.Writer, f format, old io.Reader, oldSize int64) (err error) {
	out, err := f.compress(file)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, out.Close()) }()
	if oldSize > 0 {
		if _, err := io.CopyN(out, old, oldSize); err != nil {
			return err
		}
	}
	tw, linked := tar.NewWriter(out), map[uint64]string{}
	for _, it := range w.items {
		info := it.Info()
		attrs, err := it.Attrs()
		if err == nil && !info.Mode.IsRegular() && !slices.Contains(tarTypes[:], info.Mode.Type()) {
			err = errors.New("tar cannot hold a " + vfs.Kind(info.Mode))
		}
		if err != nil {
			w.skip(it, err)
			continue
		}
		first, stored := "", true
		if info.Links > 1 && !info.Mode.IsDir() {
			first = linked[info.ID]
		}
		// Opening a file may change its info, so the header is made afterwards.
		start := func(size int64) (io.Writer, error) {
			return tw, w.writeTarHeader(tw, w.tarHeader(it, size, attrs, first))
		}
		if info.Mode.IsRegular() && first == "" {
			stored, err = w.store(it, start)
		} else {
			_, err = start(0)
		}
		if err = cmp.Or(err, w.ctx.Err()); err != nil {
			return err
		}
		if info = it.Info(); stored && info.Links > 1 && first == "" {
			linked[info.ID] = it.path
		}
	}
	return tw.Close()
}

// writeTarHeader first overrides any global records of the old tar. Withdrawing
// them once would be shorter, but readers do not agree on how that is done.
func (w *writer) writeTarHeader(tw *tar.Writer, h *tar.Header) error {
	if len(w.globals) > 0 {
		records := map[string]string{
			"uid": strconv.Itoa(h.Uid), "gid": strconv.Itoa(h.Gid), "uname": h.Uname, "gname": h.Gname, "mtime": formatPAXTime(h.ModTime),
		}
		if err := tw.WriteHeader(&tar.Header{Typeflag: tar.TypeXGlobalHeader, PAXRecords: records}); err != nil {
			return err
		}
	}
	return tw.WriteHeader(h)
}

// tarHeader makes a hard link if first is the path of an earlier member.
func (w *writer) tarHeader(it item, size int64, attrs []vfs.Attr, first string) *tar.Header {
	info := it.Info()
	h := &tar.Header{
		Format: tar.FormatPAX, Name: it.path, Linkname: info.Target, ModTime: info.ModTime, Uid: int(info.UID), Gid: int(info.GID),
		Devmajor: int64(info.Device >> 32), Devminor: int64(uint32(info.Device)),
	}
	if from, ok := it.Node.(*node); ok && from.archive.format.isTar() { // its numbers may be another host's
		h.Uname, h.Gname = from.ownerNames[0], from.ownerNames[1]
	} else {
		h.Uname, h.Gname = w.owners.users.name(info.UID), w.owners.groups.name(info.GID)
	}
	records, mode := w.tarRecords(it, info.Mode, attrs)
	h.Mode, h.PAXRecords = int64(posix.Permissions(mode)), records
	switch {
	case first != "":
		h.Typeflag, h.Linkname = tar.TypeLink, first
		clear(records)
	case info.Mode.IsRegular():
		h.Typeflag, h.Size = tar.TypeReg, size
	case info.Mode.IsDir():
		h.Typeflag, h.Name = tar.TypeDir, h.Name+"/"
	default:
		h.Typeflag = byte(slices.Index(tarTypes[:], info.Mode.Type()))
	}
	if it.replaces {
		records["comment"] = replacesComment
	}
	if !utf8.ValidString(h.Name + "/" + h.Linkname + "/" + h.Uname + "/" + h.Gname) {
		records["hdrcharset"] = "BINARY"
	}
	return h
}

// tarRecords also returns the mode for the header. That is all that a reader
// without access lists sees, so it is narrowed; the others take it from the list.
func (w *writer) tarRecords(it item, mode fs.FileMode, attrs []vfs.Attr) (records map[string]string, _ fs.FileMode) {
	records, room := map[string]string{}, maxTarAttrs
	add := func(key, value string) bool {
		size := len(key) + len(value) + len("1000000 =\n")
		if size > room || strings.Contains(key, "\x00") {
			w.warnOnce("extended attributes past 900 KiB, or with NUL in their names", it)
			return false
		}
		records[key], room = value, room-size
		return true
	}
	for _, attr := range attrs {
		key, isACL := aclRecords[attr.Name]
		if isACL {
			list := posix.ParseACL(attr.Value)
			if attr.Name == posix.AccessACL {
				list, mode = list.WithPerm(mode), list.Narrow(mode)
			}
			if list == nil || !add(key, w.owners.formatACL(list)) {
				w.warnOnce("access lists that are damaged or too long, so modes are narrowed", it)
				continue
			}
			attr.Value = list.Bytes()
		}
		add(xattrPrefix+codeAttrName.Replace(attr.Name), string(attr.Value))
	}
	return records, mode
}
