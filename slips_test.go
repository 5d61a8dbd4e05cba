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
)

func TestCopyFromASourceThatRolledBack(t *testing.T) {
	from, _ := openTest(t, nil)
	to, _ := openTest(t, nil)
	update(t, from, func(src *Tx) {
		update(t, to, func(dest *Tx) {
			sp := got(src.Savepoint())
			for seed := range uint64(3) {
				must(t, src.WriteFile("f", noise(seed, 50_000), 0o644))
				must(t, got(src.Savepoint()).Rollback()) // stores its frame
				must(t, got(dest.Create(fmt.Sprint(seed), nil)).CopyFrom(got(src.Object("f"))))
				must(t, sp.Rollback())
			}
		})
	})
	view(t, to, func(tx *Tx) {
		for seed := range uint64(3) {
			if !bytes.Equal(got(tx.ReadFile(fmt.Sprint(seed))), noise(seed, 50_000)) {
				t.Errorf("copy %d has other content", seed)
			}
		}
	})
}

func TestGoroutinesShareAWriteTransaction(t *testing.T) {
	db, _ := openTest(t, &Options{CacheSize: 256 << 10})
	const workers, each = 4, 300
	update(t, db, func(tx *Tx) {
		o := got(tx.Create("o", nil))
		var wg sync.WaitGroup
		for w := range workers {
			wg.Go(func() {
				for i := range each {
					name := fmt.Sprint(w, "-", i)
					err := errors.Join(o.Put([]byte(name), noise(1, 100)), o.Push(nil), errOf(o.AddMember(nil, 1)),
						tx.WriteFile("dir/"+name, noise(uint64(i), 300), 0o644), errOf(tx.ReadFile("dir/"+name)), errOf(o.Get([]byte(name))))
					if i%100 == 0 {
						for _, listErr := range o.Cursor().Prefix([]byte("1")) {
							err = errors.Join(err, listErr, errOf(fs.ReadDir(tx.FS(), "o")))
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
		o, dir := got(got(tx.Object("o")).Info()), got(got(tx.Object("dir")).Info())
		if n := int64(workers * each); o.Keys != n || o.Depth != n || o.Members != n || dir.Children != n {
			t.Errorf("%+v and %+v", o, dir)
		}
	})
}

func TestChangingALentSliceChangesNothingStored(t *testing.T) {
	scribble := func(tx *Tx) {
		o := got(tx.Object("o"))
		for _, lent := range [][]byte{got(o.Get([]byte("key0000001"))), got(o.Peek()), got(o.Attr("a"))} {
			clear(lent)
		}
		for e, err := range o.Cursor().Prefix([]byte("key0000002")) {
			clear(got(got(e, err).Value()))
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
			update(t, db, func(tx *Tx) { got(tx.Create("first", nil)) })
		}
		update(t, db, func(tx *Tx) {
			o := got(tx.Create("o", nil))
			for i := range test.keys {
				must(t, o.Put(numbered(i), []byte("value")))
			}
			must(t, errors.Join(o.Push([]byte("value")), o.SetAttr("a", []byte("value"))))
		})
		tx := got(db.Begin(test.writes))
		scribble(tx)
		must(t, tx.Rollback())
		update(t, db, func(tx *Tx) {
			o := got(tx.Object("o"))
			must(t, errors.Join(o.Put(numbered(0), nil), o.PushItem(1), o.SetAttr("b", nil)))
			got(o.PopItem())
		})
		must(t, db.Close())
		db = got(Open(path, nil))
		view(t, db, func(tx *Tx) {
			o := got(tx.Object("o"))
			for _, value := range [][]byte{got(o.Get(numbered(1))), got(o.Get(numbered(2))), got(o.Peek()), got(o.Attr("a"))} {
				if string(value) != "value" {
					t.Errorf("%+v: %q was stored", test, value)
				}
			}
		})
		must(t, db.Close())
	}
}

func TestRollbackEndsWhatWasOpenedSince(t *testing.T) {
	db, _ := openTest(t, nil)
	update(t, db, func(tx *Tx) {
		o := got(tx.Create("o", nil))
		must(t, o.Put(nil, nil))
		kept, before := got(tx.CreateSnapshot("")), o.File()
		outer := got(tx.Savepoint())
		inner := got(tx.Savepoint())
		files := []*File{o.File(), got(o.OpenValue(nil))}
		old, undone := got(tx.At(kept.Ref())), got(tx.At(got(tx.CreateSnapshot("")).Ref()))
		must(t, errors.Join(inner.Release(), outer.Rollback()))
		for _, f := range files {
			wantErr(t, errOf(f.Write([]byte("x"))), ErrTxDone)
			wantErr(t, f.Truncate(1), ErrTxDone)
		}
		wantErr(t, errOf(undone.Root()), ErrTxDone)
		got(old.Root())
		got(before.Write([]byte("x")))
		got(o.File().Write([]byte("x")))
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
			other := got(Open(path, nil))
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
			o, key := got(tx.Create("o", nil)), []byte("k")
			must(t, o.Put(key, make([]byte, size)))
			must(t, o.Edit(key, func(v []byte) ([]byte, error) { v[0]++; return append(v, 2), nil }))
			wantErr(t, o.Edit(key, func(v []byte) ([]byte, error) { v[0]++; return v, fs.ErrClosed }), fs.ErrClosed)
			wantErr(t, o.Edit(nil, nil), fs.ErrNotExist)
			if v := got(o.Get(key)); len(v) != size+1 || v[0] != 1 || v[size] != 2 {
				t.Errorf("%d bytes, starting %v", len(v), v[:1])
			}
		})
	}
	view(t, db, func(tx *Tx) { wantErr(t, got(tx.Object("o")).Edit([]byte("k"), nil), ErrReadOnly) })
}
