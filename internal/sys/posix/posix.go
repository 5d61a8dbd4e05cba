// Package posix has the conventions for modes and paths that objects share with
// the trees that they are copied from and to.
package posix

import "io/fs"

// specialBits are the modes of 01000, 02000 and 04000.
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

// FromPermissions undoes Permissions, and ignores higher bits.
func FromPermissions(bits uint32) fs.FileMode {
	mode := fs.FileMode(bits) & fs.ModePerm
	for i, special := range specialBits {
		if bits&(0o1000<<i) != 0 {
			mode |= special
		}
	}
	return mode
}

// Join returns the path of a child, given that of its directory relative to a
// top, which is ".". Unlike path.Join it cleans nothing.
func Join(dir, name string) string {
	if dir == "." {
		return name
	}
	return dir + "/" + name
}
