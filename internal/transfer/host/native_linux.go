package host

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/cofferfs/coffer/internal/sys/posix"
)

const errNoAttr = unix.ENODATA

// largeFile lets a 32-bit program write past 2 GiB.
const largeFile = unix.O_LARGEFILE

// classify gives the fields of a [filesystem].
func classify(stat *unix.Statfs_t) (known, image bool) {
	const zfs, jfs = 0x2fc12fc1, 0x3153464a
	switch uint32(stat.Type) {
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC, unix.BCACHEFS_SUPER_MAGIC,
		zfs, jfs, unix.TMPFS_MAGIC, unix.RAMFS_MAGIC:
		return true, stat.Flags&unix.ST_RDONLY != 0
	case unix.OVERLAYFS_SUPER_MAGIC, unix.NFS_SUPER_MAGIC, unix.CEPH_SUPER_MAGIC: // which hide what they lie on
		return true, true
	}
	return false, false
}

// handsDownList reports whether what is made in a directory gets an access list from it.
func handsDownList(dir *os.File) bool {
	size, err := unix.Fgetxattr(int(dir.Fd()), posix.DefaultACL, nil)
	return err == nil && size > 0
}

// dropLists takes the access lists off a file or a directory.
func dropLists(e entry, isDir bool) error {
	names := []string{posix.AccessACL, posix.DefaultACL}
	if !isDir {
		names = names[:1]
	}
	for _, name := range names {
		var err error
		if e.file == nil {
			err = unix.Lremovexattr(e.path, name)
		} else if _, err = unix.Fgetxattr(int(e.file.Fd()), name, nil); err == nil {
			err = unix.Fremovexattr(int(e.file.Fd()), name)
		}
		if err != nil && !errors.Is(err, errNoAttr) && !errors.Is(err, errors.ErrUnsupported) {
			return err
		}
	}
	return nil
}

// openUnnamed returns nil if the entry's directory cannot have a file without a name.
func openUnnamed(e entry, perm fs.FileMode) *os.File {
	fd, err := unix.Openat(int(e.dir.file.Fd()), ".", unix.O_WRONLY|unix.O_TMPFILE|unix.O_CLOEXEC, uint32(perm))
	if err != nil {
		return nil
	}
	return os.NewFile(uintptr(fd), e.path)
}

func giveName(f *os.File, e entry) error {
	return uninterrupted(func() error {
		return unix.Linkat(unix.AT_FDCWD, fmt.Sprint("/proc/self/fd/", f.Fd()), int(e.dir.file.Fd()), e.name, unix.AT_SYMLINK_FOLLOW)
	})
}

func mknod(e entry, mode uint32, device int) error {
	return unix.Mknodat(int(e.dir.file.Fd()), e.name, mode, device)
}

func (d *dirHandle) names() (names []string, _ error) {
	var buf [8 << 10]byte
	for {
		var n int
		if err := d.use(func(fd int) (err error) { n, err = unix.Getdents(fd, buf[:]); return err }); err != nil || n == 0 {
			return names, err
		}
		// Unlike unix.ParseDirent, this keeps entries with inode 0, which some FUSE filesystems give.
		const lengthAt, nameAt = unsafe.Offsetof(unix.Dirent{}.Reclen), unsafe.Offsetof(unix.Dirent{}.Name)
		for rest := buf[:n]; len(rest) > 0; {
			length := binary.NativeEndian.Uint16(rest[lengthAt:])
			if name := unix.ByteSliceToString(rest[nameAt:length]); name != "." && name != ".." {
				names = append(names, name)
			}
			rest = rest[length:]
		}
	}
}
