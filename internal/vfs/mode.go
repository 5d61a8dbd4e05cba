package vfs

import (
	"io/fs"

	"github.com/cofferfs/coffer/internal/posix"
)

var kinds = map[fs.FileMode]string{
	0: "file", fs.ModeDir: "directory", fs.ModeSymlink: "symlink", fs.ModeNamedPipe: "fifo", fs.ModeSocket: "socket",
	fs.ModeDevice: "block-device", fs.ModeDevice | fs.ModeCharDevice: "char-device",
}

// Kind names the type of a mode.
func Kind(mode fs.FileMode) string { return kinds[mode.Type()] }

// ParseKind undoes Kind.
func ParseKind(name string) (fs.FileMode, bool) {
	for mode, kind := range kinds {
		if kind == name {
			return mode, true
		}
	}
	return 0, false
}

// Permissions returns a mode's twelve bits as POSIX numbers them.
func Permissions(mode fs.FileMode) uint32 { return posix.Permissions(mode) }

// FromPermissions undoes Permissions.
func FromPermissions(bits uint32) fs.FileMode { return posix.FromPermissions(bits) }
