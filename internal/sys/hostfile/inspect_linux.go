package hostfile

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// HasWriter reports whether some program is known to have a file open for
// writing, or mapped so. f is open for reading only. Linux tells that to the
// file's owner, by refusing a lease.
func HasWriter(f *os.File) bool {
	var filesystem unix.Statfs_t
	if unix.Fstatfs(int(f.Fd()), &filesystem) != nil {
		return false
	}
	switch uint32(filesystem.Type) {
	case unix.NFS_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC:
		return false // these refuse whatever lease their server has not granted
	}
	_, err := unix.FcntlInt(f.Fd(), unix.F_SETLEASE, unix.F_RDLCK)
	if err == nil {
		_, _ = unix.FcntlInt(f.Fd(), unix.F_SETLEASE, unix.F_UNLCK) // closing it does the same
	}
	return errors.Is(err, unix.EAGAIN)
}

// AccessList returns a file's access list, or with inherited set the one that a
// directory gives to new files, as Linux stores them. It is nil if there is none.
func AccessList(path string, inherited bool) []byte {
	name := "system.posix_acl_access"
	if inherited {
		name = "system.posix_acl_default"
	}
	list, _ := Sized(func(p []byte) (int, error) { return unix.Getxattr(path, name, p) })
	return list
}
