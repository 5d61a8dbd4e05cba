package host

import (
	"os"

	"golang.org/x/sys/unix"
)

const errNoAttr = unix.ENOATTR

const largeFile = 0

// classify gives the fields of a [filesystem].
func classify(stat *unix.Statfs_t) (known, image bool) {
	kind := unix.ByteSliceToString(stat.Fstypename[:])
	return kind == "apfs" || kind == "hfs", stat.Flags&unix.MNT_RDONLY != 0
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
