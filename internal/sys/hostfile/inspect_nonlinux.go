//go:build !linux

package hostfile

import "os"

// HasWriter reports whether some program is known to have a file open for
// writing. Only Linux tells.
func HasWriter(*os.File) bool { return false }

// AccessList returns nil, since only those of Linux are read.
func AccessList(string, bool) []byte { return nil }
