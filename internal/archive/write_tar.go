package archive

import (
	"archive/tar"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/posix"
	"github.com/cofferfs/coffer/internal/vfs"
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
		h, err := w.tarHeader(it)
		if err != nil {
			w.skip(it, err)
			continue
		}
		info, stored := it.Info(), true
		if first, seen := linked[info.ID]; seen && info.Links > 1 {
			h.Typeflag, h.Linkname, h.Size, h.PAXRecords = tar.TypeLink, first, 0, nil
		}
		if h.Typeflag == tar.TypeReg {
			stored, err = w.store(it, func(size int64) (io.Writer, error) {
				info = it.Info() // it may have changed since it was listed
				setTarMeta(h, info)
				h.Size = size
				return tw, tw.WriteHeader(h)
			})
		} else {
			err = errors.Join(tw.WriteHeader(h), w.ctx.Err())
		}
		if err != nil {
			return err
		}
		if stored && info.Links > 1 && h.Typeflag != tar.TypeLink && h.Typeflag != tar.TypeDir {
			linked[info.ID] = it.path
		}
	}
	return tw.Close()
}

func setTarMeta(h *tar.Header, info coffer.Info) {
	h.Mode, h.ModTime, h.Uid, h.Gid = int64(posix.Permissions(info.Mode)), info.ModTime, int(info.UID), int(info.GID)
	h.Devmajor, h.Devminor = int64(info.Device>>32), int64(uint32(info.Device))
}

func (w *writer) tarHeader(it item) (*tar.Header, error) {
	info := it.Info()
	h := &tar.Header{Format: tar.FormatPAX, Name: it.path, Linkname: info.Target, PAXRecords: map[string]string{}}
	setTarMeta(h, info)
	h.Typeflag = byte(max(slices.Index(tarTypes[:], info.Mode.Type()), 0))
	switch {
	case info.Mode.IsRegular():
		h.Typeflag, h.Size = tar.TypeReg, info.Size
	case info.Mode.IsDir():
		h.Name += "/"
	case h.Typeflag == 0:
		return nil, errors.New("tar cannot hold a " + vfs.Kind(info.Mode))
	}
	attrs, err := it.Attrs()
	room := maxTarAttrs
	for _, attr := range attrs {
		size := len(xattrPrefix) + len(attr.Name) + len(attr.Value) + len("1000000 =\n")
		if size > room || strings.Contains(attr.Name, "=") {
			w.warnOnce(`extended attributes past 900 KiB, or with "=" in their names`, it)
			continue
		}
		h.PAXRecords[xattrPrefix+attr.Name], room = string(attr.Value), room-size
	}
	return h, err
}
