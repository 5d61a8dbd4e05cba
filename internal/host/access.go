package host

import (
	"encoding/binary"
	"io/fs"
	"iter"
	"slices"

	"github.com/cofferfs/coffer/internal/posix"
	"github.com/cofferfs/coffer/internal/vfs"
)

// Linux keeps access lists in these attributes: a version, and then entries of a
// tag, some rights and an id.
const (
	accessList  = posix.AccessACL
	defaultList = posix.DefaultACL

	tagUser, tagOwnGroup, tagGroup, tagMask, tagOthers = 0x02, 0x04, 0x08, 0x10, 0x20
)

// entries yields each tag of a list, with its byte of rights.
func entries(list []byte) iter.Seq2[uint16, *byte] {
	return func(yield func(uint16, *byte) bool) {
		for at := 4; at+8 <= len(list) && yield(binary.LittleEndian.Uint16(list[at:]), &list[at+2]); at += 8 {
		}
	}
}

func indexOf(attrs []vfs.Attr, name string) int {
	return slices.IndexFunc(attrs, func(a vfs.Attr) bool { return a.Name == name })
}

// withoutList returns the mode that gives nobody more than a mode did with its list.
func withoutList(mode fs.FileMode, list []byte) fs.FileMode { return posix.ParseACL(list).Narrow(mode) }

// inOtherGroup returns the mode and list, which may be nil, for a file that gets
// another group. Its members, and those of the old one, get what both had.
func inOtherGroup(mode fs.FileMode, list []byte) (fs.FileMode, []byte) {
	both := mode >> 3 & mode & 7
	hasMask := false
	for tag, rights := range entries(list) {
		if hasMask = hasMask || tag == tagMask; tag == tagOwnGroup || tag == tagGroup {
			both &= fs.FileMode(*rights)
		}
	}
	list = slices.Clone(list)
	for tag, rights := range entries(list) {
		if tag == tagOwnGroup || tag == tagOthers {
			*rights = byte(both)
		}
	}
	if hasMask {
		return mode&^0o007 | both, list
	}
	return mode&^0o077 | both<<3 | both, list
}
