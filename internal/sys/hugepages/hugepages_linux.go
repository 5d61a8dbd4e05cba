package hugepages

import (
	"syscall"
	"unsafe"
)

const (
	hugePage = 2 << 20
	heapStep = 4 << 20 // the runtime maps its heap in aligned multiples of this

	madvCollapse = 25 // since Linux 6.1
)

func init() {
	const large = 128 << 10 // so that it comes after all that is in use
	next := allocate(large)
	end := next&^(heapStep-1) + heapStep
	if left := int(end - next); left < hugePage {
		allocate(max(left, large)) // too little is left, so the heap is made to grow now
	}
	advise(end-heapStep, 2*heapStep, syscall.MADV_HUGEPAGE)
	advise((next-1)&^(hugePage-1), hugePage, madvCollapse) // this page is partly in use
}

// Extend makes the heap grow, by allocating n bytes that it never touches, and
// covers the new part. Of that, 4 MiB are free at once, and the n bytes after the
// next garbage collection. The caller sees to it that this starts none.
func Extend(n int) {
	const pastStep = 8 << 10
	size := max(n, heapStep)&^(heapStep-1) + pastStep
	advise(allocate(size), uintptr(size+2*heapStep), syscall.MADV_HUGEPAGE)
}

// escaped keeps an allocation off the stack.
var escaped *byte

// allocate returns the address of n bytes of garbage.
func allocate(n int) uintptr {
	escaped = &make([]byte, n)[0]
	at := uintptr(unsafe.Pointer(escaped))
	escaped = nil
	return at
}

func advise(at, length, advice uintptr) {
	_, _, _ = syscall.RawSyscall(syscall.SYS_MADVISE, at, length, advice)
}
