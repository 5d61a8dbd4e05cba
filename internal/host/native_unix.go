//go:build linux || darwin

package host

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"iter"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/zeebo/xxh3"
	"golang.org/x/sys/unix"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/vfs"
)

// openFlags keep a file that has just become a FIFO from blocking the open.
const openFlags = unix.O_NONBLOCK

func hashNumbers(numbers ...uint64) uint64 {
	var buf [48]byte
	for i, n := range numbers {
		binary.LittleEndian.PutUint64(buf[8*i:], n)
	}
	return xxh3.Hash(buf[:]) | 1
}

func identity(info fs.FileInfo) uint64 {
	stat := info.Sys().(*syscall.Stat_t)
	return hashNumbers(uint64(stat.Dev), stat.Ino) //nolint:unconvert // its type differs between systems
}

func (n *Node) describeNative(info fs.FileInfo) {
	stat := info.Sys().(*syscall.Stat_t)
	n.info.ID, n.info.UID, n.info.GID = identity(info), stat.Uid, stat.Gid
	if !info.IsDir() {
		n.info.Links = int64(stat.Nlink)
	}
	if device := uint64(stat.Rdev); info.Mode()&fs.ModeDevice != 0 { //nolint:unconvert // its type differs between systems
		n.info.Device = uint64(unix.Major(device))<<32 | uint64(unix.Minor(device))
	}
	n.sparse = stat.Blocks*512 < stat.Size
	if changed := changeTime(stat); info.Mode().IsRegular() && n.trusts(stat, changed, info.ModTime()) {
		n.info.Fingerprint = hashNumbers(stat.Ino, uint64(stat.Size), uint64(changed.UnixNano()), uint64(info.ModTime().UnixNano()))
	}
}

// trusts reports whether any further edit would move a file's change time,
// which no program can set. It would not within the same tick of the
// filesystem's clock, nor where it merely repeats the modification time, as on FAT.
func (n *Node) trusts(stat *syscall.Stat_t, changed, modified time.Time) bool {
	tick := 25 * time.Millisecond
	if changed.Nanosecond()%1e7 == 0 {
		tick = 3 * time.Second
	}
	if time.Since(changed) < tick || !changed.Equal(modified) {
		return time.Since(changed) >= tick
	}
	keeps, known := n.tree.keepsChangeTime.Load(stat.Dev)
	if !known {
		var filesystem unix.Statfs_t
		keeps = unix.Statfs(n.Path(), &filesystem) == nil && keepsChangeTime(&filesystem)
		n.tree.keepsChangeTime.Store(stat.Dev, keeps)
	}
	return keeps.(bool)
}

func dataExtents(f *os.File, size int64) iter.Seq2[coffer.Extent, error] {
	return func(yield func(coffer.Extent, error) bool) {
		for off := int64(0); off < size; {
			start, err := f.Seek(off, unix.SEEK_DATA)
			if errors.Is(err, unix.ENXIO) || err == nil && start >= size {
				return
			}
			end := size
			if err != nil { // this filesystem cannot tell
				start = off
			} else if hole, err := f.Seek(start, unix.SEEK_HOLE); err == nil && hole > start {
				end = min(hole, size)
			}
			if off = end; !yield(coffer.Extent{Offset: start, Length: end - start}, nil) {
				return
			}
		}
	}
}

// Attrs implements [vfs.Node].
func (n *Node) Attrs() ([]vfs.Attr, error) {
	if n.bare {
		return nil, nil
	}
	f := n.file
	if mode := n.info.Mode; f == nil && (mode.IsRegular() || mode.IsDir()) {
		var err error
		if f, err = n.open(); err != nil {
			return nil, err
		}
		defer f.Close()
	}
	var attrs []vfs.Attr
	var err error
	if f == nil { // opening it would follow it, or disturb a device
		attrs, err = readAttrs(
			func(buf []byte) (int, error) { return unix.Llistxattr(n.Path(), buf) },
			func(name string, buf []byte) (int, error) { return unix.Lgetxattr(n.Path(), name, buf) })
	} else {
		fd := int(f.Fd())
		attrs, err = readAttrs(
			func(buf []byte) (int, error) { return unix.Flistxattr(fd, buf) },
			func(name string, buf []byte) (int, error) { return unix.Fgetxattr(fd, name, buf) })
	}
	if err == nil || errors.Is(err, errors.ErrUnsupported) || errors.Is(err, unix.ENAMETOOLONG) {
		return attrs, nil
	}
	return nil, renamed("read the attributes of", n.Path(), err)
}

func readAttrs(list func([]byte) (int, error), get func(string, []byte) (int, error)) (attrs []vfs.Attr, _ error) {
	names, err := sized(list)
	if len(names) == 0 {
		return nil, err
	}
	for _, name := range slices.Sorted(strings.SplitSeq(strings.TrimSuffix(string(names), "\x00"), "\x00")) {
		value, err := sized(func(buf []byte) (int, error) { return get(name, buf) })
		if err == nil {
			attrs = append(attrs, vfs.Attr{Name: name, Value: value})
		} else if !errors.Is(err, errNoAttr) {
			return nil, err
		}
	}
	return attrs, nil
}

// sized asks a call for the size of its result, then for the result.
func sized(call func([]byte) (int, error)) ([]byte, error) {
	for {
		size, err := call(nil)
		if size <= 0 || err != nil {
			return nil, err
		}
		buf := make([]byte, size)
		if size, err = call(buf); !errors.Is(err, unix.ERANGE) {
			return buf[:max(size, 0)], err
		}
	}
}

func owner(info fs.FileInfo) (uid, gid uint32) {
	stat := info.Sys().(*syscall.Stat_t)
	return stat.Uid, stat.Gid
}

func setAttr(e entry, attr vfs.Attr) error {
	if e.file != nil {
		return unix.Fsetxattr(int(e.file.Fd()), attr.Name, attr.Value, 0)
	}
	return unix.Lsetxattr(e.path, attr.Name, attr.Value, 0)
}

// setTime reaches times that os.Chtimes cannot, and does not follow a link.
func setTime(e entry, t time.Time) error {
	modified, err := unix.TimeToTimespec(t)
	if err != nil {
		return err
	}
	accessed, _ := unix.TimeToTimespec(time.Now())
	return unix.UtimesNanoAt(int(e.dir.file.Fd()), e.name, []unix.Timespec{accessed, modified}, unix.AT_SYMLINK_NOFOLLOW)
}

func makeSpecial(e entry, m coffer.Meta) error {
	kind := map[fs.FileMode]uint32{
		fs.ModeNamedPipe: unix.S_IFIFO, fs.ModeSocket: unix.S_IFSOCK,
		fs.ModeDevice: unix.S_IFBLK, fs.ModeDevice | fs.ModeCharDevice: unix.S_IFCHR,
	}[m.Mode.Type()]
	return mknod(e, kind|0o600, int(unix.Mkdev(uint32(m.Device>>32), uint32(m.Device))))
}
