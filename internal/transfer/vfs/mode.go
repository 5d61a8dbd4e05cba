package vfs

import "io/fs"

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
