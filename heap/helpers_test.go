package heap_test

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/heap"
	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/engine/storage/crash"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// got returns a call's value, and panics on its error.
func got[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func errOf[T any](_ T, err error) error { return err }

func errOf2[T, U any](_ T, _ U, err error) error { return err }

func wantErr(t testing.TB, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

func noise(seed uint64, n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16), byte(seed >> 24)}).Read(data)
	return data
}

// rounds scales a seeded campaign up when COFFER_LONG is set.
func rounds(quick, long int) int {
	if os.Getenv("COFFER_LONG") != "" {
		return long
	}
	return quick
}

func tempPath(t testing.TB) string { return filepath.Join(t.TempDir(), "test.cff") }

func openDB(t testing.TB, path string, options *coffer.Options) *coffer.DB {
	db := got(coffer.Open(path, options))
	t.Cleanup(func() { must(t, db.Close()) })
	return db
}

func openDisk(disk *crash.Disk) *coffer.DB {
	return got(coffer.Open(storage.Named("test", disk), nil))
}

func openHeap(t testing.TB, db *coffer.DB) *heap.Heap {
	h := got(heap.Open(db, "app"))
	t.Cleanup(func() { must(t, h.Discard()) })
	return h
}

func newHeap(t testing.TB) *heap.Heap {
	h := heap.New()
	t.Cleanup(func() { must(t, h.Close()) })
	return h
}

// store allocates a copy of data.
func store(h *heap.Heap, category int, data []byte) heap.Ref {
	ref := got(h.Alloc(category, len(data)))
	copy(h.Bytes(ref), data)
	return ref
}

// edit changes one of the application's objects behind the heap's back.
func edit(t testing.TB, db *coffer.DB, name string, change func(*coffer.Object) error) {
	t.Helper()
	must(t, db.Update(func(tx *coffer.Tx) error { return change(got(tx.Create("apps/app/"+name, nil))) }))
}

// keysOf returns the repository of one of the application's objects.
func keysOf(t testing.TB, db *coffer.DB, name string) map[string][]byte {
	keys := map[string][]byte{}
	must(t, db.View(func(tx *coffer.Tx) error {
		for entry, err := range got(tx.Object("apps/app/" + name)).Cursor().All() {
			must(t, err)
			keys[string(entry.Key)] = got(entry.Value())
		}
		return nil
	}))
	return keys
}
