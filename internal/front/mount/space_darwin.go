package mount

import "syscall"

// countedBlock returns the unit of a disk's counts.
func countedBlock(host *syscall.Statfs_t) uint64 { return uint64(host.Bsize) }
