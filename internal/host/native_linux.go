package host

import "golang.org/x/sys/unix"

const errNoAttr = unix.ENODATA

func keepsChangeTime(filesystem *unix.Statfs_t) bool {
	kind := uint32(filesystem.Type)
	return kind != unix.MSDOS_SUPER_MAGIC && kind != unix.EXFAT_SUPER_MAGIC && kind != unix.FUSE_SUPER_MAGIC
}

func mknod(e entry, mode uint32, device int) error {
	return unix.Mknodat(int(e.dir.file.Fd()), e.name, mode, device)
}
