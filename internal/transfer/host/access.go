package host

import (
	"io/fs"
	"slices"

	"github.com/cofferfs/coffer/internal/sys/posix"
)

// inOtherGroup returns the mode and list, which may be nil, for a file that gets
// another group. Its members, and those of the old one, get what both had.
func inOtherGroup(mode fs.FileMode, list posix.ACL) (fs.FileMode, posix.ACL) {
	both := mode >> 3 & mode & 7
	for _, e := range list {
		if e.Tag == posix.TagOwnGroup || e.Tag == posix.TagGroup {
			both &= e.Rights
		}
	}
	list = slices.Clone(list)
	for i, e := range list {
		if e.Tag == posix.TagOwnGroup || e.Tag == posix.TagOthers {
			list[i].Rights = both
		}
	}
	if list.HasMask() {
		return mode&^0o007 | both, list
	}
	return mode&^0o077 | both<<3 | both, list
}
