//go:build linux || darwin

package host

import (
	"errors"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// Attrs implements [vfs.Node].
func (n *Node) Attrs() (attrs []vfs.Attr, err error) {
	switch mode := n.info.Mode; {
	case n.tree.stream != nil, n.ahead != nil && n.ahead.await().bare:
	case n.file != nil:
		attrs, err = attrsOf(n.file.fd)
	case mode.IsRegular() || mode.IsDir():
		var f *fileHandle
		if f, err = n.openFile(); err != nil {
			return nil, err
		}
		defer f.Close()
		attrs, err = attrsOf(f.fd)
	default: // opening it would follow it, or disturb a device
		attrs, err = readAttrs(
			func(buf []byte) (int, error) { return unix.Llistxattr(n.Path(), buf) },
			func(name string, buf []byte) (int, error) { return unix.Lgetxattr(n.Path(), name, buf) })
	}
	if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, unix.ENAMETOOLONG) {
		return nil, nil
	}
	return attrs, n.wrap("read the attributes of", err)
}

// isBare reports whether the directory is sure to have no attributes.
func (d *dirHandle) isBare() bool {
	var size int
	err := d.use(func(fd int) (err error) { size, err = unix.Flistxattr(fd, nil); return err })
	return err == nil && size == 0 || errors.Is(err, errors.ErrUnsupported)
}

func attrsOf(fd int) ([]vfs.Attr, error) {
	return readAttrs(
		func(buf []byte) (int, error) { return unix.Flistxattr(fd, buf) },
		func(name string, buf []byte) (int, error) { return unix.Fgetxattr(fd, name, buf) })
}

func readAttrs(list func([]byte) (int, error), get func(string, []byte) (int, error)) (attrs []vfs.Attr, _ error) {
	names, err := hostfile.Sized(list)
	if len(names) == 0 {
		return nil, err
	}
	for _, name := range slices.Sorted(strings.SplitSeq(strings.TrimSuffix(string(names), "\x00"), "\x00")) {
		value, err := hostfile.Sized(func(buf []byte) (int, error) { return get(name, buf) })
		if err == nil {
			attrs = append(attrs, vfs.Attr{Name: name, Value: value})
		} else if !errors.Is(err, errNoAttr) {
			return nil, err
		}
	}
	return attrs, nil
}

func setAttr(e entry, attr vfs.Attr) error {
	if e.file != nil {
		return unix.Fsetxattr(int(e.file.Fd()), attr.Name, attr.Value, 0)
	}
	return unix.Lsetxattr(e.path, attr.Name, attr.Value, 0)
}
