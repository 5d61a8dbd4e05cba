package hostfile

import "io/fs"

// Numbers returns a file's inode number and group, if the host has such things.
func Numbers(fs.FileInfo) (inode uint64, group uint32, ok bool) { return 0, 0, false }

// Umask returns the permissions that new files do not get.
func Umask() fs.FileMode { return 0 }
