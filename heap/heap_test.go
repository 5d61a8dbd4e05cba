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
)

func wantBad(t testing.TB, h *heap.Heap, ref heap.Ref) {
	t.Helper()
	if h.Bytes(ref) != nil {
		t.Fatalf("the bad reference %#x has bytes", ref)
	}
	wantErr(t, errOf(h.Load(ref)), heap.ErrBadRef)
	wantErr(t, h.Free(ref), heap.ErrBadRef)
	wantErr(t, errOf(h.Realloc(ref, 10)), heap.ErrBadRef)
	wantErr(t, h.SetRoot("bad", ref), heap.ErrBadRef)
}

func TestEverySizeIsZeroedAndAligned(t *testing.T) {
	h := newHeap(t)
	zeros := make([]byte, 3<<20)
	for size := 0; size < len(zeros); size += 1 + size>>12<<9 {
		var refs [3]heap.Ref
		for i := range refs {
			refs[i] = got(h.Alloc(1, size))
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
			must(t, h.Free(ref))
		}
		if size > 70_000 {
			size *= 2
		}
	}
}

func TestBadReferences(t *testing.T) {
	for _, size := range []int{0, 24, 32 << 10, 100_000, 5 << 20} {
		h, other := newHeap(t), newHeap(t)
		data := noise(1, size)
		kept, foreign := store(h, 1, data), store(other, 1, data)
		freed, inFreedCategory := store(h, 1, data), store(h, 2, data)
		must(t, h.Free(freed))
		must(t, h.FreeCategory(2))
		successors := []heap.Ref{kept, store(h, 1, data), store(h, 2, data)} // they take the freed places
		for _, ref := range []heap.Ref{0, foreign, freed, inFreedCategory, kept + 5000, math.MaxUint64} {
			wantBad(t, h, ref)
		}
		for _, ref := range successors {
			if !bytes.Equal(got(h.Load(ref)), data) {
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
		ref := got(h.Alloc(1, size))
		if seen[ref] {
			t.Fatalf("a reference came again after %d", len(seen))
		}
		seen[ref] = true
		must(t, h.Free(ref))
	}
	if u := h.Usage(1); u != (heap.Usage{}) {
		t.Fatalf("the worn page was kept: %+v", u)
	}
}

func TestRefusals(t *testing.T) {
	h := heap.New()
	ref := store(h, 0, []byte("kept"))
	wantErr(t, errOf(h.Alloc(-1, 8)), fs.ErrInvalid)
	wantErr(t, h.FreeCategory(-1), fs.ErrInvalid)
	wantErr(t, errOf(h.Alloc(1, -1)), fs.ErrInvalid)
	wantErr(t, errOf(h.Alloc(1, math.MaxInt)), coffer.ErrTooLarge)
	wantErr(t, errOf(h.Realloc(ref, math.MaxInt)), coffer.ErrTooLarge)
	wantErr(t, h.SetRoot("main", ref), fs.ErrInvalid)
	wantErr(t, h.SetRoot(strings.Repeat("x", 4097), ref), coffer.ErrTooLarge)
	wantErr(t, h.DeleteRoot("main"), fs.ErrNotExist)
	must(t, h.FreeCategory(99))
	must(t, h.Save())
	if string(h.Bytes(ref)) != "kept" {
		t.Fatal("a refusal changed the heap")
	}

	must(t, h.Close())
	must(t, h.Close())
	must(t, h.Discard())
	for _, err := range []error{errOf(h.Alloc(0, 4)), errOf(h.Load(ref)), h.Free(ref), h.FreeCategory(0), h.Save(), h.SetRoot("a", ref), h.DeleteRoot("a")} {
		wantErr(t, err, fs.ErrClosed)
	}
	if h.Bytes(ref) != nil || h.Usage(0) != (heap.Usage{}) || len(h.Categories())+len(h.Roots()) > 0 {
		t.Fatal("a closed heap has contents")
	}

	db := openDB(t, tempPath(t), nil)
	for _, name := range []string{"", ".", "..", "a/b", "a\x00", strings.Repeat("x", 5000)} {
		wantErr(t, errOf(heap.Open(db, name)), fs.ErrInvalid)
	}
}

func TestFreedSpaceIsReused(t *testing.T) {
	h := newHeap(t)
	refs := make([]heap.Ref, 50_000)
	for i := range refs {
		refs[i] = got(h.Alloc(1, 40))
	}
	before := h.Usage(1)
	for i := 0; i < len(refs); i += 2 {
		must(t, h.Free(refs[i]))
	}
	for i := 0; i < len(refs); i += 2 {
		refs[i] = got(h.Alloc(1, 40))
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
		return got(strconv.Atoi(strings.Fields(string(got(os.ReadFile("/proc/self/statm"))))[1])) * os.Getpagesize()
	}
	const total = 64 << 20
	h := newHeap(t)
	for _, size := range []int{1000, 100_000, 4 << 20} {
		for _, singly := range []bool{false, true} {
			refs, data := make([]heap.Ref, total/size), noise(1, size)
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
					must(t, h.Free(ref))
				}
			} else {
				must(t, h.FreeCategory(1))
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
		shared[i] = store(h, -9, noise(uint64(i), 3000))
	}
	must(t, h.Close())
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
				if !bytes.Equal(h.Bytes(ref), noise(uint64(i), 3000)) {
					t.Error("a page that was loaded concurrently differs")
				}
				kept[worker] = append(kept[worker], got(h.Realloc(store(h, -1, noise(uint64(i), 50)), 500)))
				report(h.Free(store(h, -1, []byte("brief"))))
				store(h, worker, []byte("scratch"))
				switch i % 50 {
				case 0:
					report(h.Save())
				case 1:
					report(h.FreeCategory(worker))
				case 2: // must not deadlock with a save
					report(db.Update(func(*coffer.Tx) error { runtime.Gosched(); return errOf(h.Alloc(worker, 8)) }))
				}
			}
		})
	}
	wg.Wait()
	must(t, h.Close())
	h = openHeap(t, db)
	for _, refs := range kept {
		for i, ref := range refs {
			if !bytes.Equal(got(h.Load(ref)), append(noise(uint64(i), 50), make([]byte, 450)...)) {
				t.Fatal("a write that raced with a save was lost")
			}
		}
	}
}
