package host

import (
	"os"

	"golang.org/x/sys/unix"
)

const errNoAttr = unix.ENOATTR

func keepsChangeTime(filesystem *unix.Statfs_t) bool {
	kind := unix.ByteSliceToString(filesystem.Fstypename[:])
	return kind == "apfs" || kind == "hfs"
}

// mknod goes by path, since older macOS has no mknodat.
func mknod(e entry, mode uint32, device int) error {
	if mode&unix.S_IFMT == unix.S_IFIFO {
		return unix.Mkfifo(e.path, mode&^unix.S_IFMT)
	}
	return unix.Mknod(e.path, mode, device)
}

// names goes through package os, since macOS has no call for reading entries in bulk.
func (d *dirHandle) names() ([]string, error) {
	fd, err := d.open(".", unix.O_DIRECTORY)
	if err != nil {
		return nil, err
	}
	f := os.NewFile(uintptr(fd), ".")
	defer f.Close()
	return f.Readdirnames(-1)
}
