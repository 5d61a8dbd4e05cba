//go:build unix && !linux

package memory

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// discard zeroes b and gives up its physical memory. Only on Linux does madvise
// promise zeros, so it maps new pages in place.
func discard(b []byte) error {
	_, err := unix.MmapPtr(-1, 0, unsafe.Pointer(&b[0]), uintptr(len(b)), readWrite, anonymous|unix.MAP_FIXED)
	return err
}

// Populate says that a block is about to be written. Only Linux gains by it.
func Populate([]byte) {}
