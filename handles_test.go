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
)

func putNumbered(db *DB, i int) error {
	return db.Update(func(tx *Tx) error {
		o, err := tx.Create("o", nil)
		if err != nil {
			return err
		}
		return o.Put(numbered(i), noise(uint64(i), 40))
	})
}

// While one handle opens, another commits in every way, before each of its reads in turn.
func TestCommitsWhileAnotherHandleOpens(t *testing.T) {
	for interruptAt, interrupted := 0, true; interrupted; interruptAt++ {
		disk := crash.New(nil)
		a := got(open("a", disk, nil))
		update(t, a, func(tx *Tx) {
			must(t, tx.WriteFile("f", noise(1, 5000), 0o644))
			got(tx.CreateSnapshot(""))
		})
		must(t, errors.Join(putNumbered(a, 0), putNumbered(a, 1)))
		reads := 0
		interrupted = false
		disk.Before = func(op crash.Op) error {
			if reads++; op == crash.Read && reads > interruptAt && !interrupted {
				interrupted = true
				update(t, a, func(tx *Tx) { must(t, tx.DeleteSnapshot("1")) })
				must(t, putNumbered(a, 2))
			}
			return nil
		}
		b := got(open("b", disk, nil))
		disk.Before = nil
		update(t, b, func(tx *Tx) {
			if deleted, put := len(got(tx.Snapshots())) == 0, got(got(tx.Object("o")).Has(numbered(2))); deleted != interrupted || put != interrupted {
				t.Fatalf("read %d: the handle sees the deletion: %v, and the put: %v", interruptAt, deleted, put)
			}
			must(t, tx.WriteFile("g", noise(2, 3000), 0o644))
		})
		checkWhole(t, a)
		must(t, errors.Join(a.Close(), b.Close()))
	}
}

// However the last handle closes, rot in the last commit is an error and no step back.
func TestCloseIsRecorded(t *testing.T) {
	for name, closeAll := range map[string]func(*crash.Disk, *DB){
		"beside a writer that rolls back": func(disk *crash.Disk, db *DB) {
			other := got(open("other", disk, nil))
			tx := got(other.Begin(true))
			must(t, errors.Join(db.Close(), tx.Rollback(), other.Close()))
		},
		"on a full disk": func(disk *crash.Disk, db *DB) {
			disk.Before = func(op crash.Op) error { return map[crash.Op]error{crash.Reserve: syscall.ENOSPC}[op] }
			must(t, db.Close())
		},
	} {
		disk := crash.New(nil)
		db := got(open("test", disk, nil))
		must(t, errors.Join(putNumbered(db, 0), putNumbered(db, 1), putNumbered(db, 2)))
		closeAll(disk, db)
		image := disk.Image(nil)
		image[bytes.Index(image, noise(2, 40))] ^= 1
		db, err := open("rotten", crash.New(image), nil)
		if err == nil {
			err = errors.Join(db.View(func(tx *Tx) error { return errOf(got(tx.Object("o")).Get(numbered(2))) }), db.Close())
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
		db := got(open("test", disk, nil))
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
			_ = db.Update(func(tx *Tx) error { return tx.WriteFile(fmt.Sprint(i), noise(i, 500), 0o644) })
		}
		db.Close()
		disk.Before = nil
		db = got(open("reopened", disk, nil))
		must(t, errors.Join(putNumbered(db, 1), putNumbered(db, 2)))
		rebooted, err := open("rebooted", crash.New(disk.Image(rand.New(rand.NewPCG(1, 1)))), nil)
		if err != nil {
			t.Fatalf("sync %d: %v", failAt, err)
		}
		checkWhole(t, rebooted)
		view(t, rebooted, func(tx *Tx) { got(got(tx.Object("o")).Get(numbered(2))) })
		must(t, errors.Join(db.Close(), rebooted.Close()))
	}
}

func TestCopyLeavesDeletedContentBehind(t *testing.T) {
	db, path := openTest(t, nil)
	secret := noise(1, 1<<20)
	update(t, db, func(tx *Tx) { must(t, tx.WriteFile("secret", secret, 0o644)) })
	update(t, db, func(tx *Tx) { must(t, tx.Remove("secret")) })
	copied := filepath.Join(t.TempDir(), "copy.cff")
	must(t, db.CopyTo(context.Background(), copied, nil))
	if content := got(os.ReadFile(copied)); len(content) > 40<<10 || bytes.Contains(content, secret[:64]) {
		t.Errorf("the copy has %d bytes", len(content))
	}
	wantErr(t, db.CopyTo(context.Background(), path, nil), fs.ErrExist)
}

func TestCopiesThatDivergeHaveDifferentCommitIDs(t *testing.T) {
	disk := crash.New(nil)
	db := got(open("test", disk, nil))
	defer db.Close()
	must(t, errors.Join(putNumbered(db, 0), putNumbered(db, 1)))
	twin, second := got(open("twin", crash.New(disk.Image(nil)), nil)), got(open("second", disk, nil))
	defer twin.Close()
	defer second.Close()
	must(t, errors.Join(putNumbered(db, 2), putNumbered(twin, 3)))
	id := func(db *DB) (id uint64) {
		view(t, db, func(tx *Tx) { id = tx.CommitID() })
		return id
	}
	if id(db) == id(twin) || id(db) != id(second) {
		t.Errorf("IDs: %x, its twin's %x, a second handle's %x", id(db), id(twin), id(second))
	}
}

func TestDeduplicationDoesNotTrustTheCache(t *testing.T) {
	db := got(Open(filepath.Join(t.TempDir(), "rot.cff"), nil))
	defer db.Close()
	data := noise(1, 5000)
	update(t, db, func(tx *Tx) { must(t, tx.WriteFile("first", data, 0o644)) })
	view(t, db, func(tx *Tx) { got(tx.ReadFile("first")) })
	f := got(os.OpenFile(db.name, os.O_RDWR, 0))
	got(f.WriteAt([]byte("rot"), int64(bytes.Index(got(os.ReadFile(db.name)), data))))
	must(t, f.Close())
	update(t, db, func(tx *Tx) { must(t, tx.WriteFile("second", data, 0o644)) })
	cold := got(Open(db.name, &Options{ReadOnly: true}))
	defer cold.Close()
	view(t, cold, func(tx *Tx) { got(tx.ReadFile("second")) })
}

func TestRefusalsChangeNothing(t *testing.T) {
	db, _ := openTest(t, nil)
	update(t, db, func(tx *Tx) {
		o := got(tx.Create("o", nil))
		must(t, o.PushItem(7))
		for e, err := range o.StackCursor().All() {
			wantErr(t, errOf(got(e, err).Open().Write([]byte("x"))), ErrReadOnly)
		}
		wantErr(t, errOf(o.FirstItem(make([]byte, MaxSortedKeySize+1))), ErrTooLarge)
		wantErr(t, tx.WriteFile("a/b/../../../x", nil, 0o644), fs.ErrNotExist)
		wantErr(t, errOf(tx.Object("a")), fs.ErrNotExist)
	})
}

func TestWriteThatWasLostIsNotReadAsZeros(t *testing.T) {
	disk := crash.New(nil)
	db := got(open("test", disk, nil))
	defer db.Close()
	wantErr(t, db.Update(func(tx *Tx) error {
		for i := range uint64(200) {
			f := got(tx.Create(fmt.Sprint(i), nil)).File()
			got(f.Write(noise(i, 300<<10)))
			disk.Before = func(op crash.Op) error { return map[crash.Op]error{crash.Write: syscall.ENOSPC}[op] }
			if _, err := f.ReadAt(make([]byte, 100), 0); err != nil {
				wantErr(t, errOf(f.ReadAt(make([]byte, 100), 0)), syscall.ENOSPC)
				break
			}
		}
		return nil
	}), syscall.ENOSPC)
}

// A handle that has read one commit many times watches it in a cheaper way.
func TestBusyReaderSeesEveryCommit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "watched.cff")
	writer := got(Open(path, nil))
	reader := got(Open(path, &Options{ReadOnly: true}))
	defer reader.Close()
	for i := range 6 {
		must(t, putNumbered(writer, i))
		if i == 3 {
			must(t, writer.Compact(context.Background(), nil))
		}
		for range 100 {
			view(t, reader, func(tx *Tx) { got(got(tx.Object("o")).Get(numbered(i))) })
		}
	}
	must(t, os.Truncate(path, 0))
	wantErr(t, errOf(reader.Begin(false)), ErrNotCoffer)
	wantErr(t, writer.Close(), ErrNotCoffer)
}
