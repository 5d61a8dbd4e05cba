package hostfile

import "io/fs"

// Numbers returns a file's inode number and group, if the host has such things.
func Numbers(fs.FileInfo) (inode uint64, group uint32, ok bool) { return 0, 0, false }
