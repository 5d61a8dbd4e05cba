package heap_test

import (
	"path/filepath"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/heap"
	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/engine/storage/crash"
	"github.com/cofferfs/coffer/internal/testkit"
)

func tempPath(t testing.TB) string { return filepath.Join(t.TempDir(), "test.cff") }

func openDB(t testing.TB, path string, options *coffer.Options) *coffer.DB {
	db := testkit.Got(coffer.Open(path, options))
	t.Cleanup(func() { testkit.Must(t, db.Close()) })
	return db
}

func openDisk(disk *crash.Disk) *coffer.DB {
	return testkit.Got(coffer.Open(storage.Named("test", disk), nil))
}

func openHeap(t testing.TB, db *coffer.DB) *heap.Heap {
	h := testkit.Got(heap.Open(db, "app"))
	t.Cleanup(func() { testkit.Must(t, h.Discard()) })
	return h
}

func newHeap(t testing.TB) *heap.Heap {
	h := heap.New()
	t.Cleanup(func() { testkit.Must(t, h.Close()) })
	return h
}

// store allocates a copy of data.
func store(h *heap.Heap, category int, data []byte) heap.Ref {
	ref := testkit.Got(h.Alloc(category, len(data)))
	copy(h.Bytes(ref), data)
	return ref
}

// edit changes one of the application's objects behind the heap's back.
func edit(t testing.TB, db *coffer.DB, name string, change func(*coffer.Object) error) {
	t.Helper()
	testkit.Must(t, db.Update(func(tx *coffer.Tx) error { return change(testkit.Got(tx.Create("apps/app/"+name, nil))) }))
}

// keysOf returns the repository of one of the application's objects.
func keysOf(t testing.TB, db *coffer.DB, name string) map[string][]byte {
	keys := map[string][]byte{}
	testkit.Must(t, db.View(func(tx *coffer.Tx) error {
		for entry, err := range testkit.Got(tx.Object("apps/app/" + name)).Cursor().All() {
			testkit.Must(t, err)
			keys[string(entry.Key)] = testkit.Got(entry.Value())
		}
		return nil
	}))
	return keys
}
