package heap_test

import (
	"io/fs"
	"math"
	"slices"
	"strings"
	"testing"
	"time"
	"unsafe"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/heap"
	"github.com/cofferfs/coffer/internal/testkit"
)

func wantPointers[T any](t *testing.T, h *heap.Heap, culprit string) {
	t.Helper()
	for _, err := range []error{
		testkit.ErrOf2(heap.Alloc[T](h, 1)), testkit.ErrOf2(heap.AllocSlice[T](h, 1, 1)), testkit.ErrOf(heap.Cast[T](1)), testkit.ErrOf(heap.Root[T](h, "main")),
	} {
		if testkit.WantErr(t, err, heap.ErrPointers); !strings.Contains(err.Error(), culprit) {
			t.Errorf("%q does not name %q", err, culprit)
		}
	}
}

func TestPointersAreRefused(t *testing.T) {
	h := newHeap(t)
	wantPointers[*int](t, h, "*int")
	wantPointers[string](t, h, "string")
	wantPointers[any](t, h, "interface")
	wantPointers[func()](t, h, "func")
	wantPointers[chan int](t, h, "chan")
	wantPointers[unsafe.Pointer](t, h, "unsafe.Pointer")
	wantPointers[[2]map[int]int](t, h, "[i] is a map")
	wantPointers[struct{ Names []byte }](t, h, ".Names is a []uint8")
	wantPointers[struct{ When time.Time }](t, h, ".When.loc")
	wantPointers[struct{ P heap.Ptr[heap.Slice[string]] }](t, h, ".P is a string")
	if len(h.Categories()) > 0 {
		t.Error("a refused type was allocated")
	}
}

func TestTypesThatAreCycles(t *testing.T) {
	type link heap.Ptr[link]
	type fork [2]heap.Ptr[fork]
	h := newHeap(t)
	testkit.Must(t, testkit.ErrOf2(heap.Alloc[link](h, 1)))
	testkit.Must(t, testkit.ErrOf2(heap.Alloc[fork](h, 1)))
	if u := h.Usage(1); u.Bytes != 24 {
		t.Errorf("three references take %d bytes", u.Bytes)
	}
}

type leafOf[L any] struct {
	Key  int32
	Next heap.Ptr[leafOf[L]]
	Data heap.Slice[L]
}

func TestRootLayouts(t *testing.T) {
	type point struct{ X, Y int32 }
	db := openDB(t, tempPath(t), nil)
	h := openHeap(t, db)
	p, value, err := heap.Alloc[leafOf[point]](h, -1)
	testkit.Must(t, err)
	value.Key, value.Next = 7, p
	testkit.Must(t, heap.SetRoot(h, "main", p))
	testkit.Must(t, h.SetRoot("plain", p.Ref()))
	testkit.Must(t, h.Close())
	const stored = "struct(24){Key@0 int32; Next@8 ptr #0; Data@16 slice struct(8){X@0 int32; Y@4 int32}}"
	if have := keysOf(t, db, "PERMINFO")["heap/root/main"][8:]; string(have) != stored && unsafe.Alignof(int64(0)) == 8 {
		t.Errorf("the stored layout is %q", have)
	}

	h = openHeap(t, db)
	type renamed struct{ X, Y int32 }
	same := testkit.Got(heap.Root[leafOf[renamed]](h, "main"))
	if v := testkit.Got(same.Get(h)); v.Key != 7 || v.Next != same || !v.Data.IsNil() {
		t.Errorf("the root is %+v", v)
	}
	for _, err := range []error{
		testkit.ErrOf(heap.Root[leafOf[struct{ Y, X int32 }]](h, "main")),
		testkit.ErrOf(heap.Root[leafOf[struct{ X, Y float32 }]](h, "main")),
		testkit.ErrOf(heap.Root[leafOf[struct{ X, Y, Z int32 }]](h, "main")),
		testkit.ErrOf(heap.Root[[3]uint64](h, "main")),
		testkit.ErrOf(heap.Root[leafOf[point]](h, "plain")),
	} {
		testkit.WantErr(t, err, heap.ErrLayout)
	}
	testkit.WantErr(t, testkit.ErrOf(heap.Root[point](h, "missing")), fs.ErrNotExist)
	testkit.WantErr(t, heap.SetRoot(h, "nil", heap.Ptr[point]{}), heap.ErrBadRef)
}

func TestSlices(t *testing.T) {
	h := newHeap(t)
	s, values, err := heap.AllocSlice[uint32](h, 1, 0)
	testkit.Must(t, err)
	var want []uint32
	moves := 0
	for i := range uint32(100_000) {
		before := s
		if s, values, err = s.Resize(h, len(values)+1); err != nil || values[i] != 0 {
			t.Fatal(i, err)
		}
		if s != before {
			moves++
		}
		values[i], want = i, append(want, i)
	}
	if !slices.Equal(testkit.Got(s.Get(h)), want) || moves > 100 || h.Usage(1).Allocations != 1 {
		t.Errorf("growing moved the slice %d times, to %+v", moves, h.Usage(1))
	}
	testkit.WantErr(t, testkit.ErrOf2(s.Resize(h, math.MaxInt/2)), coffer.ErrTooLarge)
	testkit.WantErr(t, testkit.ErrOf2(s.Resize(h, -1)), fs.ErrInvalid)
	testkit.WantErr(t, testkit.ErrOf2(heap.AllocSlice[struct{}](h, 1, 3)), fs.ErrInvalid)
	testkit.Must(t, h.Free(s.Ref()))
	testkit.WantErr(t, testkit.ErrOf(s.Get(h)), heap.ErrBadRef)
}

func TestCastChecksTheSize(t *testing.T) {
	h := newHeap(t)
	ref := store(h, 1, []byte("abcd"))
	if value := testkit.Got(testkit.Got(heap.Cast[[4]byte](ref)).Get(h)); string(value[:]) != "abcd" {
		t.Errorf("got %q", value)
	}
	testkit.WantErr(t, testkit.ErrOf(testkit.Got(heap.Cast[uint64](ref)).Get(h)), heap.ErrLayout)
}
