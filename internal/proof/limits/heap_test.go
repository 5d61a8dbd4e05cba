//go:build linux && (amd64 || arm64) && !race

package limits

import (
	"errors"
	"io/fs"
	"math"
	"syscall"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/heap"
	"github.com/cofferfs/coffer/internal/testkit"
)

func openHeap(name string) (*heap.Heap, error) {
	return heap.Open(testkit.Got(coffer.Open("c.cff", nil)), name)
}

// changedHeap saves a heap of one span, and then changes one of its objects.
func changedHeap(object string, change func(*coffer.Object) error) func() {
	return func() {
		db := testkit.Got(coffer.Open("c.cff", nil))
		h := testkit.Got(heap.Open(db, "app"))
		testkit.Check(errors.Join(h.SetRoot("r", testkit.Got(h.Alloc(-1, 8))), h.Close()))
		testkit.Check(db.Update(func(tx *coffer.Tx) error { return change(testkit.Got(tx.Object("apps/app/" + object))) }))
		testkit.Check(db.Close())
	}
}

var heapLimits = []limit{
	{name: "heap/allocation", class: coffer.ErrTooLarge, says: "at most",
		exceed: func() error { return testkit.ErrOf(heap.New().Alloc(0, 1<<40+1)) }},
	{name: "heap/what the system will map", class: syscall.ENOMEM, says: "asking the system",
		exceed: func() error { return testkit.ErrOf(heap.New().Alloc(0, memoryCap)) }},
	{name: "heap/application's name", class: fs.ErrInvalid, says: "4096 bytes",
		exceed: func() error { return testkit.ErrOf(openHeap(text(4097))) }},
	{name: "heap/root's name", class: coffer.ErrTooLarge, says: "limit is 4096",
		exceed: func() error {
			h := testkit.Got(openHeap("app"))
			return h.SetRoot(text(4097), testkit.Got(h.Alloc(-1, 8)))
		}},
	{name: "heap/category", class: fs.ErrInvalid, says: "32 bits",
		exceed: func() error { return testkit.ErrOf(heap.New().Alloc(math.MaxInt, 8)) }},
	{name: "stored heap/layout", class: coffer.ErrDamaged, says: "heap/root/r", exceed: func() error { return testkit.ErrOf(openHeap("app")) },
		prepare: changedHeap("PERMINFO", func(o *coffer.Object) error { return testkit.Got(o.OpenValue([]byte("heap/root/r"))).Truncate(1 << 30) })},
	{name: "stored heap/allocation", class: coffer.ErrDamaged, says: "heap/span/", exceed: func() error { return testkit.ErrOf(openHeap("app")) },
		prepare: changedHeap("PERMCAT", func(o *coffer.Object) error {
			return o.Put([]byte("heap/span/000000"), varints(1, 0, 2<<40, 1, 2<<40, 0, 0))
		})},
}
