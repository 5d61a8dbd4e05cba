package heap_test

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os"
	"slices"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/heap"
	"github.com/cofferfs/coffer/internal/engine/storage/crash"
	"github.com/cofferfs/coffer/internal/testkit"
)

// fill saves n allocations of noise in category -1, seeded from seed upwards.
func fill(t testing.TB, db *coffer.DB, seed uint64, n, size int) []heap.Ref {
	h := openHeap(t, db)
	testkit.Must(t, h.FreeCategory(-1))
	refs := make([]heap.Ref, n)
	for i := range refs {
		refs[i] = store(h, -1, testkit.Noise(seed+uint64(i), size))
	}
	testkit.Must(t, h.SetRoot("main", refs[0]))
	testkit.Must(t, h.Close())
	return refs
}

func wantFilled(t testing.TB, h *heap.Heap, seed uint64, refs []heap.Ref, size int) {
	t.Helper()
	for i, ref := range refs {
		if !bytes.Equal(testkit.Got(h.Load(ref)), testkit.Noise(seed+uint64(i), size)) {
			t.Fatalf("allocation %d differs", i)
		}
	}
}

func TestOpenAndSaveTouchOnlyWhatTheyNeed(t *testing.T) {
	const total, bound = 8 << 20, 200 << 10
	for _, size := range []int{1000, total} {
		path := tempPath(t)
		db := openDB(t, path, nil)
		refs := fill(t, db, 0, total/size, size)
		testkit.Must(t, db.Close())

		db = openDB(t, path, nil)
		h := openHeap(t, db)
		if size < total {
			wantFilled(t, h, 0, refs[:1], size)
		}
		if n := testkit.Got(db.Stats()).BytesRead; n > bound {
			t.Errorf("opening read %d bytes", n)
		}
		wantFilled(t, h, 0, refs, size)
		data := h.Bytes(refs[len(refs)/2]) // stays valid across saves
		for range 3 {
			before := testkit.Got(db.Stats())
			testkit.Must(t, h.Save())
			data[size/2]++
			testkit.Must(t, h.Save())
			if after := testkit.Got(db.Stats()); after.Commits != before.Commits+1 || after.BytesWritten-before.BytesWritten > bound {
				t.Errorf("one changed byte took %d commits and %d bytes", after.Commits-before.Commits, after.BytesWritten-before.BytesWritten)
			}
		}
		if !bytes.Equal(openHeap(t, db).Bytes(refs[len(refs)/2]), data) {
			t.Error("the change was not saved")
		}
	}
}

func TestFreeingLoadsNothing(t *testing.T) {
	disk := crash.New(nil)
	db := openDisk(disk)
	refs := fill(t, db, 0, 3, 100_000)
	testkit.Must(t, db.Close())
	db = openDisk(disk)
	defer db.Close()
	h := openHeap(t, db)
	disk.Before = func(op crash.Op) error { t.Errorf("freeing made a %s", op); return nil }
	testkit.Must(t, h.Free(refs[1]))
	testkit.Must(t, h.FreeCategory(-1))
	disk.Before = nil
	if _, ok := h.Root("main"); ok {
		t.Error("a root outlived its category")
	}
}

func TestFreedBytesAreNotSaved(t *testing.T) {
	db := openDB(t, tempPath(t), nil)
	h := openHeap(t, db)
	secret, shrunk := store(h, -1, []byte("secret")), store(h, -1, []byte("a secret"))
	testkit.Got(h.Realloc(shrunk, 1))
	testkit.Must(t, h.Free(secret))
	testkit.Must(t, h.Close())
	for key, value := range keysOf(t, db, "PERMCAT") {
		if bytes.Contains(value, []byte("secret")) {
			t.Errorf("%s holds freed bytes", key)
		}
	}
}

func TestAnotherSaveConflictsAndChangesNothingHere(t *testing.T) {
	path := tempPath(t)
	ours, theirs := openDB(t, path, nil), openDB(t, path, nil)
	refs := fill(t, ours, 0, 500, 1000)
	h, reader := openHeap(t, ours), openHeap(t, ours)
	var newer []heap.Ref
	for range 5 { // enough to reuse any space that is not pinned
		newer = fill(t, theirs, 1000, 500, 1000)
		testkit.Must(t, reader.Save())
	}
	wantFilled(t, reader, 0, refs, 1000)
	testkit.Must(t, reader.Close())
	testkit.Must(t, theirs.Compact(context.Background(), nil))

	wantFilled(t, h, 0, refs, 1000)
	h.Bytes(refs[0])[0]++
	testkit.WantErr(t, h.Save(), heap.ErrConflict)
	testkit.WantErr(t, h.Close(), heap.ErrConflict)
	wantFilled(t, openHeap(t, ours), 1000, newer, 1000)
}

func TestFirstSavesConflict(t *testing.T) {
	db := openDB(t, tempPath(t), nil)
	first, second, unrelated := openHeap(t, db), openHeap(t, db), testkit.Got(heap.Open(db, "other"))
	ref := store(first, -1, []byte("first"))
	store(second, -1, []byte("second"))
	store(unrelated, -1, []byte("unrelated"))
	testkit.Must(t, first.Close())
	testkit.WantErr(t, second.Close(), heap.ErrConflict)
	wantBad(t, unrelated, ref)
	testkit.Must(t, unrelated.Close())
	if string(openHeap(t, db).Bytes(ref)) != "first" {
		t.Error("the first save was overwritten")
	}
}

func TestSnapshots(t *testing.T) {
	db := openDB(t, tempPath(t), nil)
	old := fill(t, db, 0, 200, 1000)
	testkit.Must(t, db.Update(func(tx *coffer.Tx) error { return testkit.ErrOf(tx.CreateSnapshot("v1")) }))
	fill(t, db, 1000, 200, 1000)

	testkit.WantErr(t, testkit.ErrOf(heap.OpenSnapshot(db, "app", "v2")), fs.ErrNotExist)
	past, present := testkit.Got(heap.OpenSnapshot(db, "app", "v1")), openHeap(t, db)
	testkit.Must(t, db.Update(func(tx *coffer.Tx) error { return testkit.ErrOf(tx.RestoreSnapshot("v1")) }))
	wantFilled(t, openHeap(t, db), 0, old, 1000)
	store(present, -2, nil)
	testkit.WantErr(t, present.Save(), heap.ErrConflict)

	testkit.Must(t, db.Update(func(tx *coffer.Tx) error { return tx.DeleteSnapshot("v1") }))
	fill(t, db, 2000, 200, 1000)
	wantFilled(t, past, 0, old, 1000)
	testkit.Must(t, past.Save())
	past.Bytes(old[0])[0]++
	testkit.WantErr(t, past.Close(), coffer.ErrReadOnly)
}

func TestReadOnlyCoffer(t *testing.T) {
	path := tempPath(t)
	refs := fill(t, openDB(t, path, nil), 0, 10, 100)
	h := openHeap(t, openDB(t, path, &coffer.Options{ReadOnly: true}))
	wantFilled(t, h, 0, refs, 100)
	store(h, 1, []byte("temporary"))
	testkit.Must(t, h.Save())
	h.Bytes(refs[0])[0]++
	testkit.WantErr(t, h.Save(), coffer.ErrReadOnly)
}

func TestOtherKeysAreLeftAlone(t *testing.T) {
	db := openDB(t, tempPath(t), nil)
	testkit.Must(t, db.Update(func(tx *coffer.Tx) error {
		return testkit.Got(tx.Create("apps/app/PERMINFO", &coffer.ObjectOptions{Hashed: true})).Put([]byte("main"), []byte("mine"))
	}))
	refs := fill(t, db, 0, 1, 10)
	if ref, _ := openHeap(t, db).Root("main"); ref != refs[0] {
		t.Fatal("the root was lost")
	}

	// Removing PERMCAT starts the application afresh.
	testkit.Must(t, db.Update(func(tx *coffer.Tx) error { return tx.RemoveAll("apps/app/PERMCAT") }))
	h := openHeap(t, db)
	store(h, -1, nil)
	testkit.Must(t, h.Save())
	if keys := keysOf(t, db, "PERMINFO"); len(h.Roots()) > 0 || len(keys) != 1 || string(keys["main"]) != "mine" {
		t.Fatalf("the roots are %q and the keys %q", h.Roots(), keys)
	}
}

func TestRepeatedSavesReuseSpace(t *testing.T) {
	path := tempPath(t)
	db := openDB(t, path, nil)
	refs := fill(t, db, 0, 100, 32<<10)
	h := openHeap(t, db) // most of which is never loaded, so it stays pinned
	for i := range 400 {
		copy(h.Bytes(refs[0]), testkit.Noise(uint64(1000+i), 32<<10))
		testkit.Must(t, h.Save())
	}
	if size := testkit.Got(os.Stat(path)).Size(); size > 16<<20 {
		t.Fatalf("3 MiB of heap take %d bytes", size)
	}
	wantFilled(t, h, 1, refs[1:], 32<<10)
}

func TestAFailedReadIsTriedAgain(t *testing.T) {
	disk := crash.New(nil)
	db := openDisk(disk)
	refs := fill(t, db, 0, 190, 1000)
	testkit.Must(t, db.Close())
	db = openDisk(disk)
	defer db.Close()
	h := openHeap(t, db)
	injected := errors.New("injected")
	disk.Before = func(crash.Op) error { return injected }
	testkit.WantErr(t, testkit.ErrOf(h.Load(refs[0])), injected)
	testkit.WantErr(t, h.Free(refs[0]), injected)
	testkit.WantErr(t, testkit.ErrOf(h.Alloc(-1, 1000)), injected)
	disk.Before = nil
	wantFilled(t, h, 0, refs, 1000)
	testkit.Must(t, h.Close())
}

func TestRotIsAnError(t *testing.T) {
	path := tempPath(t)
	db := openDB(t, path, nil)
	refs := fill(t, db, 0, 500, 1000)
	testkit.Must(t, db.Close())
	image := testkit.Got(os.ReadFile(path))
	image[bytes.Index(image, testkit.Noise(250, 1000)[:32])] ^= 1
	testkit.Must(t, os.WriteFile(path, image, 0o600))

	db = openDB(t, path, nil)
	h := openHeap(t, db)
	wantFilled(t, h, 0, refs[:100], 1000)
	testkit.WantErr(t, testkit.ErrOf(h.Load(refs[250])), coffer.ErrDamaged)
	h.Bytes(refs[0])[0]++
	testkit.Must(t, h.Save()) // the error was reported

	if h.Bytes(refs[250]) != nil {
		t.Fatal("damaged bytes were returned")
	}
	testkit.WantErr(t, h.Save(), coffer.ErrDamaged)
	testkit.Must(t, h.FreeCategory(-1))
	for i := range refs { // the same content must not share the damage
		refs[i] = store(h, -1, testkit.Noise(uint64(i), 1000))
	}
	testkit.Must(t, h.Close())
	testkit.Must(t, db.Close())
	wantFilled(t, openHeap(t, openDB(t, path, nil)), 0, refs, 1000)
}

func TestAMissingKeyIsDamage(t *testing.T) {
	db := openDB(t, tempPath(t), nil)
	h := openHeap(t, db)
	refs := []heap.Ref{store(h, -1, []byte("small")), testkit.Got(h.Alloc(-2, 150_000))}
	testkit.Must(t, h.Close())
	for key, value := range keysOf(t, db, "PERMCAT") {
		edit(t, db, "PERMCAT", func(o *coffer.Object) error { return o.Delete([]byte(key)) })
		h, err := heap.Open(db, "app")
		if err == nil {
			err = errors.Join(testkit.ErrOf(h.Load(refs[0])), testkit.ErrOf(h.Load(refs[1])), h.Close())
		}
		testkit.WantErr(t, err, coffer.ErrDamaged)
		edit(t, db, "PERMCAT", func(o *coffer.Object) error { return o.Put([]byte(key), value) })
	}
}

func TestOtherFormatsAreRefused(t *testing.T) {
	db := openDB(t, tempPath(t), nil)
	fill(t, db, 0, 1, 1)
	head := keysOf(t, db, "PERMCAT")["heap/head"]
	for at, want := range []error{coffer.ErrNewerFormat, heap.ErrLayout} { // the version, the byte order
		changed := slices.Clone(head)
		changed[at] ^= 3
		edit(t, db, "PERMCAT", func(o *coffer.Object) error { return o.Put([]byte("heap/head"), changed) })
		testkit.WantErr(t, testkit.ErrOf(heap.Open(db, "app")), want)
	}
}

func TestShrinkingInPlaceDeletesPages(t *testing.T) {
	db := openDB(t, tempPath(t), nil)
	ref := fill(t, db, 0, 1, 16<<16)[0]
	before := len(keysOf(t, db, "PERMCAT"))
	h := openHeap(t, db)
	if testkit.Got(h.Realloc(ref, 15<<16)) != ref {
		t.Fatal("the allocation moved")
	}
	testkit.Must(t, h.Close())
	if after := len(keysOf(t, db, "PERMCAT")); after != before-1 {
		t.Fatalf("%d keys became %d", before, after)
	}
}

func TestASaveLetsGoOfTheOpenedState(t *testing.T) {
	db := openDB(t, tempPath(t), nil)
	const size = 8 << 20
	h := openHeap(t, db)
	unread := store(h, -2, []byte("keeps a pin"))
	store(h, -1, testkit.Noise(0, size))
	testkit.Must(t, h.Close())

	h = openHeap(t, db)
	testkit.Must(t, h.FreeCategory(-1))
	testkit.Must(t, h.Save())
	store(h, -3, nil)
	testkit.Must(t, h.Save()) // the coffer frees what a small commit deleted at the next one
	before := testkit.Got(db.Stats()).FileSize
	store(h, -1, testkit.Noise(1, size))
	testkit.Must(t, h.Save())
	if after := testkit.Got(db.Stats()).FileSize; after > before+size/2 || string(h.Bytes(unread)) != "keeps a pin" {
		t.Fatalf("the file grew from %d to %d bytes", before, after)
	}
}
