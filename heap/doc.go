// Package heap allocates memory outside Go's heap, by category. A category is
// freed at a stroke, and one with a negative number is permanent: it is saved
// in a coffer, and is there again when the heap is next opened.
//
// An allocation is known by a [Ref], or by a [Ptr] or [Slice] if it has a type.
// These hold no address, so they can be stored in other allocations, and every
// use checks them. A program finds its permanent structures through named roots.
//
// # How long memory is valid
//
// A slice or pointer that the heap returned is valid until the first of these:
// its allocation is freed, its allocation is reallocated, its category is
// freed, or the heap is closed. Nothing else moves or ends it, not even
// [Heap.Save]. Using one later is not detected: it may read zeros, change
// another allocation or crash the program. So keep references, and ask for the
// memory again when in doubt.
//
// # Loading
//
// [Open] reads a directory and the roots. Each page of 64 KiB is read, and its
// checksum verified, when a reference into it is first used. So any call that
// takes a reference may fail with the coffer's error. Until all pages are in
// memory, the heap holds a read transaction on the state that it opened.
//
// # Concurrency
//
// A Heap is safe for concurrent use, except that Close and Discard must come
// after all other calls. Following a reference to a page that is in memory
// takes no lock. The contents of allocations are the program's to guard, and
// Save counts as a reader of all permanent ones.
package heap
