package heap_test

import (
	"bytes"
	"io/fs"
	"math"
	"os"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"testing"
	"unsafe"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/heap"
	"github.com/cofferfs/coffer/internal/testkit"
)

func wantBad(t testing.TB, h *heap.Heap, ref heap.Ref) {
	t.Helper()
	if h.Bytes(ref) != nil {
		t.Fatalf("the bad reference %#x has bytes", ref)
	}
	testkit.WantErr(t, testkit.ErrOf(h.Load(ref)), heap.ErrBadRef)
	testkit.WantErr(t, h.Free(ref), heap.ErrBadRef)
	testkit.WantErr(t, testkit.ErrOf(h.Realloc(ref, 10)), heap.ErrBadRef)
	testkit.WantErr(t, h.SetRoot("bad", ref), heap.ErrBadRef)
}

func TestEverySizeIsZeroedAndAligned(t *testing.T) {
	h := newHeap(t)
	zeros := make([]byte, 3<<20)
	for size := 0; size < len(zeros); size += 1 + size>>12<<9 {
		var refs [3]heap.Ref
		for i := range refs {
			refs[i] = testkit.Got(h.Alloc(1, size))
			data := h.Bytes(refs[i])
			align := uintptr(min(max(size&-size, 8), 4096))
			if data == nil || !bytes.Equal(data, zeros[:size]) || uintptr(unsafe.Pointer(unsafe.SliceData(data)))%align != 0 {
				t.Fatalf("%d bytes at %p are not zeroed and aligned", size, data)
			}
			for j := 0; j < size; j += 1 + size/50 {
				data[j] = 1
			}
		}
		for _, ref := range refs {
			testkit.Must(t, h.Free(ref))
		}
		if size > 70_000 {
			size *= 2
		}
	}
}

func TestBadReferences(t *testing.T) {
	for _, size := range []int{0, 24, 32 << 10, 100_000, 5 << 20} {
		h, other := newHeap(t), newHeap(t)
		data := testkit.Noise(1, size)
		kept, foreign := store(h, 1, data), store(other, 1, data)
		freed, inFreedCategory := store(h, 1, data), store(h, 2, data)
		testkit.Must(t, h.Free(freed))
		testkit.Must(t, h.FreeCategory(2))
		successors := []heap.Ref{kept, store(h, 1, data), store(h, 2, data)} // they take the freed places
		for _, ref := range []heap.Ref{0, foreign, freed, inFreedCategory, kept + 5000, math.MaxUint64} {
			wantBad(t, h, ref)
		}
		for _, ref := range successors {
			if !bytes.Equal(testkit.Got(h.Load(ref)), data) {
				t.Fatalf("misuse changed an allocation of %d bytes", size)
			}
		}
	}
}

func TestASlotNeverRepeatsAReference(t *testing.T) {
	h := newHeap(t)
	const size = 32 << 10 // two to a page
	seen := map[heap.Ref]bool{}
	for range 2 * 0xFFFF {
		ref := testkit.Got(h.Alloc(1, size))
		if seen[ref] {
			t.Fatalf("a reference came again after %d", len(seen))
		}
		seen[ref] = true
		testkit.Must(t, h.Free(ref))
	}
	if u := h.Usage(1); u != (heap.Usage{}) {
		t.Fatalf("the worn page was kept: %+v", u)
	}
}

func TestRefusals(t *testing.T) {
	h := heap.New()
	ref := store(h, 0, []byte("kept"))
	testkit.WantErr(t, testkit.ErrOf(h.Alloc(-1, 8)), fs.ErrInvalid)
	testkit.WantErr(t, h.FreeCategory(-1), fs.ErrInvalid)
	testkit.WantErr(t, testkit.ErrOf(h.Alloc(1, -1)), fs.ErrInvalid)
	testkit.WantErr(t, testkit.ErrOf(h.Alloc(1, math.MaxInt)), coffer.ErrTooLarge)
	testkit.WantErr(t, testkit.ErrOf(h.Realloc(ref, math.MaxInt)), coffer.ErrTooLarge)
	testkit.WantErr(t, h.SetRoot("main", ref), fs.ErrInvalid)
	testkit.WantErr(t, h.SetRoot(strings.Repeat("x", 4097), ref), coffer.ErrTooLarge)
	testkit.WantErr(t, h.DeleteRoot("main"), fs.ErrNotExist)
	testkit.Must(t, h.FreeCategory(99))
	testkit.Must(t, h.Save())
	if string(h.Bytes(ref)) != "kept" {
		t.Fatal("a refusal changed the heap")
	}

	testkit.Must(t, h.Close())
	testkit.Must(t, h.Close())
	testkit.Must(t, h.Discard())
	for _, err := range []error{testkit.ErrOf(h.Alloc(0, 4)), testkit.ErrOf(h.Load(ref)), h.Free(ref), h.FreeCategory(0), h.Save(), h.SetRoot("a", ref), h.DeleteRoot("a")} {
		testkit.WantErr(t, err, fs.ErrClosed)
	}
	if h.Bytes(ref) != nil || h.Usage(0) != (heap.Usage{}) || len(h.Categories())+len(h.Roots()) > 0 {
		t.Fatal("a closed heap has contents")
	}

	db := openDB(t, tempPath(t), nil)
	for _, name := range []string{"", ".", "..", "a/b", "a\x00", strings.Repeat("x", 5000)} {
		testkit.WantErr(t, testkit.ErrOf(heap.Open(db, name)), fs.ErrInvalid)
	}
}

func TestFreedSpaceIsReused(t *testing.T) {
	h := newHeap(t)
	refs := make([]heap.Ref, 50_000)
	for i := range refs {
		refs[i] = testkit.Got(h.Alloc(1, 40))
	}
	before := h.Usage(1)
	for i := 0; i < len(refs); i += 2 {
		testkit.Must(t, h.Free(refs[i]))
	}
	for i := 0; i < len(refs); i += 2 {
		refs[i] = testkit.Got(h.Alloc(1, 40))
	}
	if after := h.Usage(1); after != before {
		t.Fatalf("usage went from %+v to %+v", before, after)
	}
}

func TestMemoryIsOutsideGoAndGoesBack(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("reads the resident size from /proc")
	}
	resident := func() int {
		return testkit.Got(strconv.Atoi(strings.Fields(string(testkit.Got(os.ReadFile("/proc/self/statm"))))[1])) * os.Getpagesize()
	}
	const total = 64 << 20
	h := newHeap(t)
	for _, size := range []int{1000, 100_000, 4 << 20} {
		for _, singly := range []bool{false, true} {
			refs, data := make([]heap.Ref, total/size), testkit.Noise(1, size)
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			for i := range refs {
				refs[i] = store(h, 1, data)
			}
			runtime.ReadMemStats(&after)
			if n := after.TotalAlloc - before.TotalAlloc; n > total/50 {
				t.Errorf("allocations of %d took %d bytes of Go's heap", size, n)
			}
			full := resident()
			if singly {
				for _, ref := range refs {
					testkit.Must(t, h.Free(ref))
				}
			} else {
				testkit.Must(t, h.FreeCategory(1))
			}
			if returned := full - resident(); returned < total*3/4 {
				t.Errorf("allocations of %d, freed singly %v: only %d bytes went back", size, singly, returned)
			}
		}
	}
}

func TestConcurrentUse(t *testing.T) {
	db := openDB(t, tempPath(t), nil)
	h := openHeap(t, db)
	shared := make([]heap.Ref, 300)
	for i := range shared {
		shared[i] = store(h, -9, testkit.Noise(uint64(i), 3000))
	}
	testkit.Must(t, h.Close())
	h = openHeap(t, db)

	var wg sync.WaitGroup
	var kept [4][]heap.Ref
	report := func(err error) {
		if err != nil {
			t.Error(err)
		}
	}
	for worker := range kept {
		wg.Go(func() {
			for i, ref := range shared {
				if !bytes.Equal(h.Bytes(ref), testkit.Noise(uint64(i), 3000)) {
					t.Error("a page that was loaded concurrently differs")
				}
				kept[worker] = append(kept[worker], testkit.Got(h.Realloc(store(h, -1, testkit.Noise(uint64(i), 50)), 500)))
				report(h.Free(store(h, -1, []byte("brief"))))
				store(h, worker, []byte("scratch"))
				switch i % 50 {
				case 0:
					report(h.Save())
				case 1:
					report(h.FreeCategory(worker))
				case 2: // must not deadlock with a save
					report(db.Update(func(*coffer.Tx) error { runtime.Gosched(); return testkit.ErrOf(h.Alloc(worker, 8)) }))
				}
			}
		})
	}
	wg.Wait()
	testkit.Must(t, h.Close())
	h = openHeap(t, db)
	for _, refs := range kept {
		for i, ref := range refs {
			if !bytes.Equal(testkit.Got(h.Load(ref)), append(testkit.Noise(uint64(i), 50), make([]byte, 450)...)) {
				t.Fatal("a write that raced with a save was lost")
			}
		}
	}
}
