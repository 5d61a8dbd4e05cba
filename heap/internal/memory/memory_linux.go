package memory

import "golang.org/x/sys/unix"

// discard zeroes b and gives up its physical memory.
func discard(b []byte) error {
	if unix.Madvise(b, unix.MADV_DONTNEED) != nil { // the process has locked its memory
		clear(b)
	}
	return nil
}

// Populate says that all of a block is about to be written. One call is cheaper
// than a fault for each page, which is what a kernel before 5.14 still takes.
func Populate(block []byte) { _ = unix.Madvise(block, unix.MADV_POPULATE_WRITE) }
