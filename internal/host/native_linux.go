package host

import (
	"encoding/binary"
	"unsafe"

	"golang.org/x/sys/unix"
)

const errNoAttr = unix.ENODATA

func keepsChangeTime(filesystem *unix.Statfs_t) bool {
	kind := uint32(filesystem.Type)
	return kind != unix.MSDOS_SUPER_MAGIC && kind != unix.EXFAT_SUPER_MAGIC && kind != unix.FUSE_SUPER_MAGIC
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
