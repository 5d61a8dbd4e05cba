package memory

import "golang.org/x/sys/unix"

// discard zeroes b and gives up its physical memory.
func discard(b []byte) error {
	if unix.Madvise(b, unix.MADV_DONTNEED) != nil { // the process has locked its memory
		clear(b)
	}
	return nil
}

// Populate says that a block, which starts on a page, is about to be written.
// One call is cheaper than the fault for each page that kernels before 5.14 take.
func Populate(block []byte) { _ = unix.Madvise(block, unix.MADV_POPULATE_WRITE) }
