package heap_test

import (
	"encoding/binary"
	"errors"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/heap"
	"github.com/cofferfs/coffer/internal/testkit"
)

// A heap in format 1, spelled out from docs/reference/heap.md: a page whose second slot
// is free, and a large allocation.
const (
	smallRef = heap.Ref(5<<38 | 1<<37)
	freedRef = smallRef + 1
	largeRef = heap.Ref(9<<38 | 1<<37 | 1<<13)

	sampleHead   = "\x01\x01sixteen bytes id\x02"
	sampleRecord = "\x01\x05\x08\x01\x08\xff\x3f\x02"
	samplePage   = "\x09\x00\x00\x00" + "\x00\x00\x01\x00" + "\x2a"
	sampleRoot   = "\x00\x00\x00\x00\x60\x01\x00\x00" + "struct(8){N@0 uint64}"
)

func openSample(t *testing.T, head, record, page, root string) (*heap.Heap, error) {
	if binary.NativeEndian.Uint16([]byte{1, 0}) != 1 {
		t.Skip("the sample is little-endian")
	}
	db := testkit.Got(coffer.OpenMemory(nil))
	t.Cleanup(func() { testkit.Must(t, db.Close()) })
	edit(t, db, "PERMCAT", func(o *coffer.Object) error {
		for key, value := range map[string]string{
			"heap/head":               head,
			"heap/span/000000":        record,
			"heap/page/000000/000000": page,
			"heap/span/000001":        "\x02\x09\x80\x80\x05\x01\x81\x80\x04\x00\x00",
			"heap/page/000001/000000": "",
			"heap/page/000001/000001": "z",
		} {
			testkit.Must(t, o.Put([]byte(key), []byte(value)))
		}
		return nil
	})
	edit(t, db, "PERMINFO", func(o *coffer.Object) error { return o.Put([]byte("heap/root/main"), []byte(root)) })
	return heap.Open(db, "app")
}

func TestFormat1(t *testing.T) {
	h := testkit.Got(openSample(t, sampleHead, sampleRecord, samplePage, sampleRoot))
	p := testkit.Got(heap.Root[struct{ N uint64 }](h, "main"))
	if p.Ref() != smallRef || testkit.Got(p.Get(h)).N != 42 {
		t.Errorf("the root is %#x", p.Ref())
	}
	wantBad(t, h, freedRef)
	if ref := testkit.Got(h.Alloc(-1, 8)); ref != freedRef+1<<38 {
		t.Errorf("the free slot came back as %#x", ref)
	}
	if data := testkit.Got(h.Load(largeRef)); string(data) != string(make([]byte, 64<<10))+"z" || h.Usage(-2).Bytes != int64(len(data)) {
		t.Errorf("the large allocation differs")
	}
	testkit.Must(t, h.Close())
}

// FuzzStored changes values within a whole coffer, so all checksums are valid.
func FuzzStored(f *testing.F) {
	f.Add(sampleHead, sampleRecord, samplePage, sampleRoot)
	f.Add(sampleHead, "\x01\x05\x08\x01\x08\xfe\x3f\x02", samplePage, sampleRoot)
	f.Add(sampleHead, "\x01\x05\x80\x80\x80\x80\x80\x20\x01\x80\x80\x80\x80\x80\x20\x00\x00", "", sampleRoot)
	f.Add(sampleHead, sampleRecord, "\x09\x00\x00\x00\x02\xc0\x01\x00", "short")
	f.Fuzz(func(t *testing.T, head, record, page, root string) {
		h, err := openSample(t, head, record, page, root)
		if err != nil {
			if !errors.Is(err, coffer.ErrDamaged) && !errors.Is(err, coffer.ErrNewerFormat) && !errors.Is(err, heap.ErrLayout) {
				t.Fatal(err)
			}
			return
		}
		main, _ := h.Root("main")
		for _, ref := range []heap.Ref{main, smallRef, freedRef} {
			if data, err := h.Load(ref); err == nil {
				clear(data)
				testkit.Must(t, h.Free(testkit.Got(h.Realloc(ref, len(data)/2))))
			}
			if ref, err := h.Alloc(-1, 8); err == nil && string(h.Bytes(ref)) != string(make([]byte, 8)) {
				t.Fatal("an allocation is not zero")
			}
		}
		testkit.Must(t, h.Close())
	})
}
