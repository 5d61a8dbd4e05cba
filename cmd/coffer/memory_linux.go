package main

import (
	"runtime"

	"golang.org/x/sys/unix"
)

// useHugePages has the heap's first n bytes backed by huge pages, where the
// kernel gives those only on request. Touching fresh memory a small page at a
// time is otherwise a fifth of a pack. The advice stays with the addresses, which
// the allocator hands out again once the slice is collected.
func useHugePages(n int) {
	_ = unix.Madvise(make([]byte, n), unix.MADV_HUGEPAGE) // without it all is merely slower
	runtime.GC()
}
