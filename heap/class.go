package heap

import (
	"math"
	"math/bits"
)

const (
	// pageSize is the unit in which small allocations get memory, and in which
	// all are saved.
	pageSize = 64 << 10

	// maxSmall is the largest allocation that shares a page.
	maxSmall = pageSize / 2

	// smallClasses is the number of size classes up to maxSmall.
	smallClasses = 48

	// maxSize is the largest allocation: 1 TiB, or 1 GiB on a 32-bit machine.
	maxSize = min(1<<40, math.MaxInt/2+1)
)

// classOf returns the number of a size's class, and the size of its slots: each
// multiple of 8 up to 128, and then four for each doubling. Every power of two
// that divides the size divides that of the slot, which gives the alignment.
func classOf(size int) (class, slotSize int) {
	if size <= 128 {
		class = max(size-1, 0) >> 3
		return class, (class + 1) << 3
	}
	shift := bits.Len(uint(size-1)) - 3
	steps := (size - 1) >> shift // from 4 to 7
	return 16 + (shift-5)*4 + steps - 4, (steps + 1) << shift
}
