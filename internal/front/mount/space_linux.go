//go:build linux && !386 && !arm && !mips && !mipsle

package mount

import (
	"cmp"
	"syscall"
)

// countedBlock returns the unit of a disk's counts. Bsize is only the best size
// for a transfer, which on virtiofs is 256 times as much.
func countedBlock(host *syscall.Statfs_t) uint64 { return uint64(cmp.Or(host.Frsize, host.Bsize)) }
