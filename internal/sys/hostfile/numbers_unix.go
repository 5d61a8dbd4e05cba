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
