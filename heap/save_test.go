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
)

// fill saves n allocations of noise in category -1, seeded from seed upwards.
func fill(t testing.TB, db *coffer.DB, seed uint64, n, size int) []heap.Ref {
	h := openHeap(t, db)
	must(t, h.FreeCategory(-1))
	refs := make([]heap.Ref, n)
	for i := range refs {
		refs[i] = store(h, -1, noise(seed+uint64(i), size))
	}
	must(t, h.SetRoot("main", refs[0]))
	must(t, h.Close())
	return refs
}

func wantFilled(t testing.TB, h *heap.Heap, seed uint64, refs []heap.Ref, size int) {
	t.Helper()
	for i, ref := range refs {
		if !bytes.Equal(got(h.Load(ref)), noise(seed+uint64(i), size)) {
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
		must(t, db.Close())

		db = openDB(t, path, nil)
		h := openHeap(t, db)
		if size < total {
			wantFilled(t, h, 0, refs[:1], size)
		}
		if n := got(db.Stats()).BytesRead; n > bound {
			t.Errorf("opening read %d bytes", n)
		}
		wantFilled(t, h, 0, refs, size)
		data := h.Bytes(refs[len(refs)/2]) // stays valid across saves
		for range 3 {
			before := got(db.Stats())
			must(t, h.Save())
			data[size/2]++
			must(t, h.Save())
			if after := got(db.Stats()); after.Commits != before.Commits+1 || after.BytesWritten-before.BytesWritten > bound {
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
	must(t, db.Close())
	db = openDisk(disk)
	defer db.Close()
	h := openHeap(t, db)
	disk.Before = func(op crash.Op) error { t.Errorf("freeing made a %s", op); return nil }
	must(t, h.Free(refs[1]))
	must(t, h.FreeCategory(-1))
	disk.Before = nil
	if _, ok := h.Root("main"); ok {
		t.Error("a root outlived its category")
	}
}

func TestFreedBytesAreNotSaved(t *testing.T) {
	db := openDB(t, tempPath(t), nil)
	h := openHeap(t, db)
	secret, shrunk := store(h, -1, []byte("secret")), store(h, -1, []byte("a secret"))
	got(h.Realloc(shrunk, 1))
	must(t, h.Free(secret))
	must(t, h.Close())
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
		must(t, reader.Save())
	}
	wantFilled(t, reader, 0, refs, 1000)
	must(t, reader.Close())
	must(t, theirs.Compact(context.Background(), nil))

	wantFilled(t, h, 0, refs, 1000)
	h.Bytes(refs[0])[0]++
	wantErr(t, h.Save(), heap.ErrConflict)
	wantErr(t, h.Close(), heap.ErrConflict)
	wantFilled(t, openHeap(t, ours), 1000, newer, 1000)
}

func TestFirstSavesConflict(t *testing.T) {
	db := openDB(t, tempPath(t), nil)
	first, second, unrelated := openHeap(t, db), openHeap(t, db), got(heap.Open(db, "other"))
	ref := store(first, -1, []byte("first"))
	store(second, -1, []byte("second"))
	store(unrelated, -1, []byte("unrelated"))
	must(t, first.Close())
	wantErr(t, second.Close(), heap.ErrConflict)
	wantBad(t, unrelated, ref)
	must(t, unrelated.Close())
	if string(openHeap(t, db).Bytes(ref)) != "first" {
		t.Error("the first save was overwritten")
	}
}

func TestSnapshots(t *testing.T) {
	db := openDB(t, tempPath(t), nil)
	old := fill(t, db, 0, 200, 1000)
	must(t, db.Update(func(tx *coffer.Tx) error { return errOf(tx.CreateSnapshot("v1")) }))
	fill(t, db, 1000, 200, 1000)

	wantErr(t, errOf(heap.OpenSnapshot(db, "app", "v2")), fs.ErrNotExist)
	past, present := got(heap.OpenSnapshot(db, "app", "v1")), openHeap(t, db)
	must(t, db.Update(func(tx *coffer.Tx) error { return errOf(tx.RestoreSnapshot("v1")) }))
	wantFilled(t, openHeap(t, db), 0, old, 1000)
	store(present, -2, nil)
	wantErr(t, present.Save(), heap.ErrConflict)

	must(t, db.Update(func(tx *coffer.Tx) error { return tx.DeleteSnapshot("v1") }))
	fill(t, db, 2000, 200, 1000)
	wantFilled(t, past, 0, old, 1000)
	must(t, past.Save())
	past.Bytes(old[0])[0]++
	wantErr(t, past.Close(), coffer.ErrReadOnly)
}

func TestReadOnlyCoffer(t *testing.T) {
	path := tempPath(t)
	refs := fill(t, openDB(t, path, nil), 0, 10, 100)
	h := openHeap(t, openDB(t, path, &coffer.Options{ReadOnly: true}))
	wantFilled(t, h, 0, refs, 100)
	store(h, 1, []byte("temporary"))
	must(t, h.Save())
	h.Bytes(refs[0])[0]++
	wantErr(t, h.Save(), coffer.ErrReadOnly)
}

func TestOtherKeysAreLeftAlone(t *testing.T) {
	db := openDB(t, tempPath(t), nil)
	must(t, db.Update(func(tx *coffer.Tx) error {
		return got(tx.Create("apps/app/PERMINFO", &coffer.ObjectOptions{Hashed: true})).Put([]byte("main"), []byte("mine"))
	}))
	refs := fill(t, db, 0, 1, 10)
	if ref, _ := openHeap(t, db).Root("main"); ref != refs[0] {
		t.Fatal("the root was lost")
	}

	// Removing PERMCAT starts the application afresh.
	must(t, db.Update(func(tx *coffer.Tx) error { return tx.RemoveAll("apps/app/PERMCAT") }))
	h := openHeap(t, db)
	store(h, -1, nil)
	must(t, h.Save())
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
		copy(h.Bytes(refs[0]), noise(uint64(1000+i), 32<<10))
		must(t, h.Save())
	}
	if size := got(os.Stat(path)).Size(); size > 16<<20 {
		t.Fatalf("3 MiB of heap take %d bytes", size)
	}
	wantFilled(t, h, 1, refs[1:], 32<<10)
}

func TestAFailedReadIsTriedAgain(t *testing.T) {
	disk := crash.New(nil)
	db := openDisk(disk)
	refs := fill(t, db, 0, 190, 1000)
	must(t, db.Close())
	db = openDisk(disk)
	defer db.Close()
	h := openHeap(t, db)
	injected := errors.New("injected")
	disk.Before = func(crash.Op) error { return injected }
	wantErr(t, errOf(h.Load(refs[0])), injected)
	wantErr(t, h.Free(refs[0]), injected)
	wantErr(t, errOf(h.Alloc(-1, 1000)), injected)
	disk.Before = nil
	wantFilled(t, h, 0, refs, 1000)
	must(t, h.Close())
}

func TestRotIsAnError(t *testing.T) {
	path := tempPath(t)
	db := openDB(t, path, nil)
	refs := fill(t, db, 0, 500, 1000)
	must(t, db.Close())
	image := got(os.ReadFile(path))
	image[bytes.Index(image, noise(250, 1000)[:32])] ^= 1
	must(t, os.WriteFile(path, image, 0o600))

	db = openDB(t, path, nil)
	h := openHeap(t, db)
	wantFilled(t, h, 0, refs[:100], 1000)
	wantErr(t, errOf(h.Load(refs[250])), coffer.ErrDamaged)
	h.Bytes(refs[0])[0]++
	must(t, h.Save()) // the error was reported

	if h.Bytes(refs[250]) != nil {
		t.Fatal("damaged bytes were returned")
	}
	wantErr(t, h.Save(), coffer.ErrDamaged)
	must(t, h.FreeCategory(-1))
	for i := range refs { // the same content must not share the damage
		refs[i] = store(h, -1, noise(uint64(i), 1000))
	}
	must(t, h.Close())
	must(t, db.Close())
	wantFilled(t, openHeap(t, openDB(t, path, nil)), 0, refs, 1000)
}

func TestAMissingKeyIsDamage(t *testing.T) {
	db := openDB(t, tempPath(t), nil)
	h := openHeap(t, db)
	refs := []heap.Ref{store(h, -1, []byte("small")), got(h.Alloc(-2, 150_000))}
	must(t, h.Close())
	for key, value := range keysOf(t, db, "PERMCAT") {
		edit(t, db, "PERMCAT", func(o *coffer.Object) error { return o.Delete([]byte(key)) })
		h, err := heap.Open(db, "app")
		if err == nil {
			err = errors.Join(errOf(h.Load(refs[0])), errOf(h.Load(refs[1])), h.Close())
		}
		wantErr(t, err, coffer.ErrDamaged)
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
		wantErr(t, errOf(heap.Open(db, "app")), want)
	}
}

func TestShrinkingInPlaceDeletesPages(t *testing.T) {
	db := openDB(t, tempPath(t), nil)
	ref := fill(t, db, 0, 1, 16<<16)[0]
	before := len(keysOf(t, db, "PERMCAT"))
	h := openHeap(t, db)
	if got(h.Realloc(ref, 15<<16)) != ref {
		t.Fatal("the allocation moved")
	}
	must(t, h.Close())
	if after := len(keysOf(t, db, "PERMCAT")); after != before-1 {
		t.Fatalf("%d keys became %d", before, after)
	}
}

func TestASaveLetsGoOfTheOpenedState(t *testing.T) {
	db := openDB(t, tempPath(t), nil)
	const size = 8 << 20
	h := openHeap(t, db)
	unread := store(h, -2, []byte("keeps a pin"))
	store(h, -1, noise(0, size))
	must(t, h.Close())

	h = openHeap(t, db)
	must(t, h.FreeCategory(-1))
	must(t, h.Save())
	store(h, -3, nil)
	must(t, h.Save()) // the coffer frees what a small commit deleted at the next one
	before := got(db.Stats()).FileSize
	store(h, -1, noise(1, size))
	must(t, h.Save())
	if after := got(db.Stats()).FileSize; after > before+size/2 || string(h.Bytes(unread)) != "keeps a pin" {
		t.Fatalf("the file grew from %d to %d bytes", before, after)
	}
}
