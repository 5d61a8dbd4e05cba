package coffer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/cofferfs/coffer/internal/engine/storage/crash"
	"github.com/cofferfs/coffer/internal/testkit"
)

func putNumbered(db *DB, i int) error {
	return db.Update(func(tx *Tx) error {
		o, err := tx.Create("o", nil)
		if err != nil {
			return err
		}
		return o.Put(numbered(i), testkit.Noise(uint64(i), 40))
	})
}

// While one handle opens, another commits in every way, before each of its reads in turn.
func TestCommitsWhileAnotherHandleOpens(t *testing.T) {
	for interruptAt, interrupted := 0, true; interrupted; interruptAt++ {
		disk := crash.New(nil)
		a := testkit.Got(open("a", disk, nil))
		update(t, a, func(tx *Tx) {
			testkit.Must(t, tx.WriteFile("f", testkit.Noise(1, 5000), 0o644))
			testkit.Got(tx.CreateSnapshot(""))
		})
		testkit.Must(t, errors.Join(putNumbered(a, 0), putNumbered(a, 1)))
		reads := 0
		interrupted = false
		disk.Before = func(op crash.Op) error {
			if reads++; op == crash.Read && reads > interruptAt && !interrupted {
				interrupted = true
				update(t, a, func(tx *Tx) { testkit.Must(t, tx.DeleteSnapshot("1")) })
				testkit.Must(t, putNumbered(a, 2))
			}
			return nil
		}
		b := testkit.Got(open("b", disk, nil))
		disk.Before = nil
		update(t, b, func(tx *Tx) {
			if deleted, put := len(testkit.Got(tx.Snapshots())) == 0, testkit.Got(testkit.Got(tx.Object("o")).Has(numbered(2))); deleted != interrupted || put != interrupted {
				t.Fatalf("read %d: the handle sees the deletion: %v, and the put: %v", interruptAt, deleted, put)
			}
			testkit.Must(t, tx.WriteFile("g", testkit.Noise(2, 3000), 0o644))
		})
		checkWhole(t, a)
		testkit.Must(t, errors.Join(a.Close(), b.Close()))
	}
}

// However the last handle closes, rot in the last commit is an error and no step back.
func TestCloseIsRecorded(t *testing.T) {
	for name, closeAll := range map[string]func(*crash.Disk, *DB){
		"beside a writer that rolls back": func(disk *crash.Disk, db *DB) {
			other := testkit.Got(open("other", disk, nil))
			tx := testkit.Got(other.Begin(true))
			testkit.Must(t, errors.Join(db.Close(), tx.Rollback(), other.Close()))
		},
		"on a full disk": func(disk *crash.Disk, db *DB) {
			disk.Before = func(op crash.Op) error { return map[crash.Op]error{crash.Reserve: syscall.ENOSPC}[op] }
			testkit.Must(t, db.Close())
		},
	} {
		disk := crash.New(nil)
		db := testkit.Got(open("test", disk, nil))
		testkit.Must(t, errors.Join(putNumbered(db, 0), putNumbered(db, 1), putNumbered(db, 2)))
		closeAll(disk, db)
		image := disk.Image(nil)
		image[bytes.Index(image, testkit.Noise(2, 40))] ^= 1
		db, err := open("rotten", crash.New(image), nil)
		if err == nil {
			err = errors.Join(db.View(func(tx *Tx) error { return testkit.ErrOf(testkit.Got(tx.Object("o")).Get(numbered(2))) }), db.Close())
		}
		if errors.Is(err, fs.ErrNotExist) {
			t.Errorf("closed %s: the last commit vanished", name)
		}
	}
}

// After a failed sync the host may show bytes that it will never store.
func TestReopeningAfterAFailedSync(t *testing.T) {
	for failAt, failed := 0, true; failed; failAt++ {
		disk := crash.New(nil)
		db := testkit.Got(open("test", disk, nil))
		syncs := 0
		failed = false
		disk.Before = func(op crash.Op) error {
			if op == crash.Sync {
				if syncs++; syncs > failAt && !failed {
					failed = true
					return syscall.EIO
				}
			}
			return nil
		}
		for i := range uint64(4) {
			_ = db.Update(func(tx *Tx) error { return tx.WriteFile(fmt.Sprint(i), testkit.Noise(i, 500), 0o644) })
		}
		db.Close()
		disk.Before = nil
		db = testkit.Got(open("reopened", disk, nil))
		testkit.Must(t, errors.Join(putNumbered(db, 1), putNumbered(db, 2)))
		rebooted, err := open("rebooted", crash.New(disk.Image(rand.New(rand.NewPCG(1, 1)))), nil)
		if err != nil {
			t.Fatalf("sync %d: %v", failAt, err)
		}
		checkWhole(t, rebooted)
		view(t, rebooted, func(tx *Tx) { testkit.Got(testkit.Got(tx.Object("o")).Get(numbered(2))) })
		testkit.Must(t, errors.Join(db.Close(), rebooted.Close()))
	}
}

func TestCopyLeavesDeletedContentBehind(t *testing.T) {
	db, path := openTest(t, nil)
	secret := testkit.Noise(1, 1<<20)
	update(t, db, func(tx *Tx) { testkit.Must(t, tx.WriteFile("secret", secret, 0o644)) })
	update(t, db, func(tx *Tx) { testkit.Must(t, tx.Remove("secret")) })
	copied := filepath.Join(t.TempDir(), "copy.cff")
	testkit.Must(t, db.CopyTo(context.Background(), copied, nil))
	if content := testkit.Got(os.ReadFile(copied)); len(content) > 40<<10 || bytes.Contains(content, secret[:64]) {
		t.Errorf("the copy has %d bytes", len(content))
	}
	testkit.WantErr(t, db.CopyTo(context.Background(), path, nil), fs.ErrExist)
}

func TestCopiesThatDivergeHaveDifferentCommitIDs(t *testing.T) {
	disk := crash.New(nil)
	db := testkit.Got(open("test", disk, nil))
	defer db.Close()
	testkit.Must(t, errors.Join(putNumbered(db, 0), putNumbered(db, 1)))
	twin, second := testkit.Got(open("twin", crash.New(disk.Image(nil)), nil)), testkit.Got(open("second", disk, nil))
	defer twin.Close()
	defer second.Close()
	testkit.Must(t, errors.Join(putNumbered(db, 2), putNumbered(twin, 3)))
	id := func(db *DB) (id uint64) {
		view(t, db, func(tx *Tx) { id = tx.CommitID() })
		return id
	}
	if id(db) == id(twin) || id(db) != id(second) {
		t.Errorf("IDs: %x, its twin's %x, a second handle's %x", id(db), id(twin), id(second))
	}
}

func TestDeduplicationDoesNotTrustTheCache(t *testing.T) {
	db := testkit.Got(Open(filepath.Join(t.TempDir(), "rot.cff"), nil))
	defer db.Close()
	data := testkit.Noise(1, 5000)
	update(t, db, func(tx *Tx) { testkit.Must(t, tx.WriteFile("first", data, 0o644)) })
	view(t, db, func(tx *Tx) { testkit.Got(tx.ReadFile("first")) })
	f := testkit.Got(os.OpenFile(db.name, os.O_RDWR, 0))
	testkit.Got(f.WriteAt([]byte("rot"), int64(bytes.Index(testkit.Got(os.ReadFile(db.name)), data))))
	testkit.Must(t, f.Close())
	update(t, db, func(tx *Tx) { testkit.Must(t, tx.WriteFile("second", data, 0o644)) })
	cold := testkit.Got(Open(db.name, &Options{ReadOnly: true}))
	defer cold.Close()
	view(t, cold, func(tx *Tx) { testkit.Got(tx.ReadFile("second")) })
}

func TestRefusalsChangeNothing(t *testing.T) {
	db, _ := openTest(t, nil)
	update(t, db, func(tx *Tx) {
		o := testkit.Got(tx.Create("o", nil))
		testkit.Must(t, o.PushItem(7))
		for e, err := range o.StackCursor().All() {
			testkit.WantErr(t, testkit.ErrOf(testkit.Got(e, err).Open().Write([]byte("x"))), ErrReadOnly)
		}
		testkit.WantErr(t, testkit.ErrOf(o.FirstItem(make([]byte, MaxSortedKeySize+1))), ErrTooLarge)
		testkit.WantErr(t, tx.WriteFile("a/b/../../../x", nil, 0o644), fs.ErrNotExist)
		testkit.WantErr(t, testkit.ErrOf(tx.Object("a")), fs.ErrNotExist)
	})
}

func TestWriteThatWasLostIsNotReadAsZeros(t *testing.T) {
	disk := crash.New(nil)
	db := testkit.Got(open("test", disk, nil))
	defer db.Close()
	testkit.WantErr(t, db.Update(func(tx *Tx) error {
		for i := range uint64(200) {
			f := testkit.Got(tx.Create(fmt.Sprint(i), nil)).File()
			testkit.Got(f.Write(testkit.Noise(i, 300<<10)))
			disk.Before = func(op crash.Op) error { return map[crash.Op]error{crash.Write: syscall.ENOSPC}[op] }
			if _, err := f.ReadAt(make([]byte, 100), 0); err != nil {
				testkit.WantErr(t, testkit.ErrOf(f.ReadAt(make([]byte, 100), 0)), syscall.ENOSPC)
				break
			}
		}
		return nil
	}), syscall.ENOSPC)
}

// A handle that has read one commit many times watches it in a cheaper way.
func TestBusyReaderSeesEveryCommit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "watched.cff")
	writer := testkit.Got(Open(path, nil))
	reader := testkit.Got(Open(path, &Options{ReadOnly: true}))
	defer reader.Close()
	for i := range 6 {
		testkit.Must(t, putNumbered(writer, i))
		if i == 3 {
			testkit.Must(t, writer.Compact(context.Background(), nil))
		}
		for range 100 {
			view(t, reader, func(tx *Tx) { testkit.Got(testkit.Got(tx.Object("o")).Get(numbered(i))) })
		}
	}
	testkit.Must(t, os.Truncate(path, 0))
	testkit.WantErr(t, testkit.ErrOf(reader.Begin(false)), ErrNotCoffer)
	testkit.WantErr(t, writer.Close(), ErrNotCoffer)
}
