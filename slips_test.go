package coffer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cofferfs/coffer/internal/testkit"
)

func TestCopyFromASourceThatRolledBack(t *testing.T) {
	from, _ := openTest(t, nil)
	to, _ := openTest(t, nil)
	update(t, from, func(src *Tx) {
		update(t, to, func(dest *Tx) {
			sp := testkit.Got(src.Savepoint())
			for seed := range uint64(3) {
				testkit.Must(t, src.WriteFile("f", testkit.Noise(seed, 50_000), 0o644))
				testkit.Must(t, testkit.Got(src.Savepoint()).Rollback()) // stores its frame
				testkit.Must(t, testkit.Got(dest.Create(fmt.Sprint(seed), nil)).CopyFrom(testkit.Got(src.Object("f"))))
				testkit.Must(t, sp.Rollback())
			}
		})
	})
	view(t, to, func(tx *Tx) {
		for seed := range uint64(3) {
			if !bytes.Equal(testkit.Got(tx.ReadFile(fmt.Sprint(seed))), testkit.Noise(seed, 50_000)) {
				t.Errorf("copy %d has other content", seed)
			}
		}
	})
}

func TestGoroutinesShareAWriteTransaction(t *testing.T) {
	db, _ := openTest(t, &Options{CacheSize: 256 << 10})
	const workers, each = 4, 300
	update(t, db, func(tx *Tx) {
		o := testkit.Got(tx.Create("o", nil))
		var wg sync.WaitGroup
		for w := range workers {
			wg.Go(func() {
				for i := range each {
					name := fmt.Sprint(w, "-", i)
					err := errors.Join(o.Put([]byte(name), testkit.Noise(1, 100)), o.Push(nil), testkit.ErrOf(o.AddMember(nil, 1)),
						tx.WriteFile("dir/"+name, testkit.Noise(uint64(i), 300), 0o644), testkit.ErrOf(tx.ReadFile("dir/"+name)), testkit.ErrOf(o.Get([]byte(name))))
					if i%100 == 0 {
						for _, listErr := range o.Cursor().Prefix([]byte("1")) {
							err = errors.Join(err, listErr, testkit.ErrOf(fs.ReadDir(tx.FS(), "o")))
						}
					}
					if err != nil {
						t.Error(err)
					}
				}
			})
		}
		wg.Wait()
	})
	view(t, db, func(tx *Tx) {
		o, dir := testkit.Got(testkit.Got(tx.Object("o")).Info()), testkit.Got(testkit.Got(tx.Object("dir")).Info())
		if n := int64(workers * each); o.Keys != n || o.Depth != n || o.Members != n || dir.Children != n {
			t.Errorf("%+v and %+v", o, dir)
		}
	})
}

func TestChangingALentSliceChangesNothingStored(t *testing.T) {
	scribble := func(tx *Tx) {
		o := testkit.Got(tx.Object("o"))
		for _, lent := range [][]byte{testkit.Got(o.Get([]byte("key0000001"))), testkit.Got(o.Peek()), testkit.Got(o.Attr("a"))} {
			clear(lent)
		}
		for e, err := range o.Cursor().Prefix([]byte("key0000002")) {
			clear(testkit.Got(testkit.Got(e, err).Value()))
			if tx.Writable() {
				clear(e.Key)
			}
		}
	}
	for _, test := range []struct {
		writes, logged bool
		keys           int
	}{{true, false, 5}, {true, true, 5}, {false, false, 5}, {false, true, 5}, {false, false, 2000}, {false, true, 2000}} {
		db, path := openTest(t, nil)
		if test.logged {
			update(t, db, func(tx *Tx) { testkit.Got(tx.Create("first", nil)) })
		}
		update(t, db, func(tx *Tx) {
			o := testkit.Got(tx.Create("o", nil))
			for i := range test.keys {
				testkit.Must(t, o.Put(numbered(i), []byte("value")))
			}
			testkit.Must(t, errors.Join(o.Push([]byte("value")), o.SetAttr("a", []byte("value"))))
		})
		tx := testkit.Got(db.Begin(test.writes))
		scribble(tx)
		testkit.Must(t, tx.Rollback())
		update(t, db, func(tx *Tx) {
			o := testkit.Got(tx.Object("o"))
			testkit.Must(t, errors.Join(o.Put(numbered(0), nil), o.PushItem(1), o.SetAttr("b", nil)))
			testkit.Got(o.PopItem())
		})
		testkit.Must(t, db.Close())
		db = testkit.Got(Open(path, nil))
		view(t, db, func(tx *Tx) {
			o := testkit.Got(tx.Object("o"))
			for _, value := range [][]byte{testkit.Got(o.Get(numbered(1))), testkit.Got(o.Get(numbered(2))), testkit.Got(o.Peek()), testkit.Got(o.Attr("a"))} {
				if string(value) != "value" {
					t.Errorf("%+v: %q was stored", test, value)
				}
			}
		})
		testkit.Must(t, db.Close())
	}
}

func TestRollbackEndsWhatWasOpenedSince(t *testing.T) {
	db, _ := openTest(t, nil)
	update(t, db, func(tx *Tx) {
		o := testkit.Got(tx.Create("o", nil))
		testkit.Must(t, o.Put(nil, nil))
		kept, before := testkit.Got(tx.CreateSnapshot("")), o.File()
		outer := testkit.Got(tx.Savepoint())
		inner := testkit.Got(tx.Savepoint())
		files := []*File{o.File(), testkit.Got(o.OpenValue(nil))}
		old, undone := testkit.Got(tx.At(kept.Ref())), testkit.Got(tx.At(testkit.Got(tx.CreateSnapshot("")).Ref()))
		testkit.Must(t, errors.Join(inner.Release(), outer.Rollback()))
		for _, f := range files {
			testkit.WantErr(t, testkit.ErrOf(f.Write([]byte("x"))), ErrTxDone)
			testkit.WantErr(t, f.Truncate(1), ErrTxDone)
		}
		testkit.WantErr(t, testkit.ErrOf(undone.Root()), ErrTxDone)
		testkit.Got(old.Root())
		testkit.Got(before.Write([]byte("x")))
		testkit.Got(o.File().Write([]byte("x")))
	})
}

func TestWaitingForOnesOwnTransactionEnds(t *testing.T) {
	nothing := func(*Tx) error { return nil }
	var wg sync.WaitGroup
	for name, call := range map[string]func(db *DB, path string) error{
		"Update":  func(db *DB, _ string) error { return db.Update(nothing) },
		"Batch":   func(db *DB, _ string) error { return db.Batch(nothing) },
		"Compact": func(db *DB, _ string) error { return db.Compact(context.Background(), nil) },
		"Close":   func(db *DB, _ string) error { return db.Close() },
		"another handle": func(_ *DB, path string) error {
			other := testkit.Got(Open(path, nil))
			defer other.Close()
			return other.Update(nothing)
		},
	} {
		db, path := openTest(t, nil)
		wg.Go(func() {
			err := db.Update(func(*Tx) error { return call(db, path) })
			if !errors.Is(err, fs.ErrInvalid) || !strings.Contains(err.Error(), "inside Update") || db.Update(nothing) != nil {
				t.Errorf("%s inside Update: %v", name, err)
			}
		})
	}
	wg.Wait()
}

func TestEdit(t *testing.T) {
	db, _ := openTest(t, nil)
	for _, size := range []int{8, 100_000} {
		update(t, db, func(tx *Tx) {
			o, key := testkit.Got(tx.Create("o", nil)), []byte("k")
			testkit.Must(t, o.Put(key, make([]byte, size)))
			testkit.Must(t, o.Edit(key, func(v []byte) ([]byte, error) { v[0]++; return append(v, 2), nil }))
			testkit.WantErr(t, o.Edit(key, func(v []byte) ([]byte, error) { v[0]++; return v, fs.ErrClosed }), fs.ErrClosed)
			testkit.WantErr(t, o.Edit(nil, nil), fs.ErrNotExist)
			if v := testkit.Got(o.Get(key)); len(v) != size+1 || v[0] != 1 || v[size] != 2 {
				t.Errorf("%d bytes, starting %v", len(v), v[:1])
			}
			testkit.WantErr(t, o.Edit(key, func(v []byte) ([]byte, error) { return v, o.Put(key, []byte("other")) }), fs.ErrInvalid)
			if v := testkit.Got(o.Get(key)); string(v) != "other" {
				t.Errorf("an edit undid a put, and left %d bytes", len(v))
			}
		})
	}
	view(t, db, func(tx *Tx) { testkit.WantErr(t, testkit.Got(tx.Object("o")).Edit([]byte("k"), nil), ErrReadOnly) })
}

func TestRootIsDatedByItsFirstWrite(t *testing.T) {
	db := testkit.Got(OpenMemory(nil))
	defer db.Close()
	before := time.Now().Add(-time.Second)
	testkit.Must(t, db.Update(func(tx *Tx) error { return testkit.Got(tx.Root()).Put([]byte("k"), nil) }))
	testkit.Must(t, db.View(func(tx *Tx) error {
		if info := testkit.Got(testkit.Got(tx.Root()).Info()); info.ModTime.Before(before) {
			t.Errorf("the root is dated %v", info.ModTime)
		}
		return nil
	}))
}
