//go:build unix

package hostfile

import (
	"io/fs"
	"syscall"
)

// Numbers returns a file's inode number and group, if the host has such things.
func Numbers(info fs.FileInfo) (inode uint64, group uint32, ok bool) {
	stat := info.Sys().(*syscall.Stat_t)
	return stat.Ino, stat.Gid, true
}

// Umask returns the permissions that new files do not get. A file that another
// goroutine makes meanwhile is private.
func Umask() fs.FileMode {
	mask := syscall.Umask(0o077)
	syscall.Umask(mask)
	return fs.FileMode(mask)
}
