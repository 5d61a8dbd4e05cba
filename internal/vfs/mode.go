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

var specialBits = [...]fs.FileMode{fs.ModeSticky, fs.ModeSetgid, fs.ModeSetuid}

// Permissions returns a mode's twelve bits as POSIX numbers them.
func Permissions(mode fs.FileMode) uint32 {
	bits := uint32(mode.Perm())
	for i, special := range specialBits {
		if mode&special != 0 {
			bits |= 0o1000 << i
		}
	}
	return bits
}

// FromPermissions undoes Permissions.
func FromPermissions(bits uint32) fs.FileMode {
	mode := fs.FileMode(bits) & fs.ModePerm
	for i, special := range specialBits {
		if bits&(0o1000<<i) != 0 {
			mode |= special
		}
	}
	return mode
}
