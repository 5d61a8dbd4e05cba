package compat

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/heap"
	"github.com/cofferfs/coffer/internal/front/dump"
	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/weave"
)

func noise(size int) []byte { return testkit.Noise(uint64(byte(size)), size) }

// wear adds what [commits] lacks: the rarer features, and the traces of long use.
func wear(t *testing.T, db *coffer.DB) {
	update := func(commit func(*coffer.Tx)) {
		testkit.Must(t, db.Update(func(tx *coffer.Tx) error { commit(tx); return nil }))
	}
	update(func(tx *coffer.Tx) {
		root, all := testkit.Got(tx.Root()), testkit.Got(tx.Create("plain/all", nil))
		testkit.Must(t, root.SetAttr("user.root", []byte("r")), root.Put([]byte("root"), []byte("key")), root.Chmod(0o770|fs.ModeSticky|fs.ModeSetgid))
		testkit.Must(t, all.SetContent(noise(9000)), all.Put([]byte("k"), noise(5000)), testkit.ErrOf(all.InsertItem([]byte("k"), 0)), all.SetMember([]byte("k"), 77, 1),
			all.Push(nil), all.PushItem(0), all.SetAttr("user.\xff", noise(70)), testkit.ErrOf(all.Create("child", nil)), all.SetFingerprint(1<<63+5),
			all.Chown(1<<32-2, 1<<31), all.SetModTime(time.Date(2500, 1, 2, 3, 4, 5, 6, time.UTC)))
		value := testkit.Got(all.CreateValue([]byte("with a hole")))
		testkit.Must(t, testkit.ErrOf(value.WriteAt(lines(9), 100_000)), value.Close())
		testkit.Must(t, tx.WriteFile("plain/empty", nil, 0), tx.WriteFile("plain/"+strings.Repeat("n", coffer.MaxNameSize), []byte("n"), 0o644),
			tx.Symlink(strings.Repeat("t/", 3000), "plain/far"), tx.WriteFile("plain/a/first", lines(500), 0o644), testkit.ErrOf(tx.Create("plain/b", nil)),
			tx.Link("plain/a/first", "plain/b/second"), tx.Link("plain/a/first", "plain/b/third"), tx.Remove("plain/a/first"),
			tx.WriteFile("plain/punched", lines(40_000), 0o644))
		punched := testkit.Got(tx.Object("plain/punched")).File()
		testkit.Must(t, punched.PunchHole(70_000, 100_000), punched.Truncate(1<<33))
		testkit.Got(tx.CreateSnapshot("deleted"))
	})
	update(func(tx *coffer.Tx) {
		for size := 512; size <= 65536; size *= 2 {
			o := testkit.Got(tx.Create(fmt.Sprint("plain/block", size), &coffer.ObjectOptions{BlockSize: size, Hashed: size%3 == 1}))
			for i := range map[bool]int{true: 6000, false: 300}[size == 512] {
				testkit.Must(t, o.Put(fmt.Appendf(nil, "key %d", i), lines(i%3)))
			}
		}
		testkit.Must(t, testkit.Got(tx.Object("plain/block512")).Put(bytes.Repeat([]byte("s"), coffer.MaxSortedKeySize), nil),
			testkit.Got(tx.Object("plain/block1024")).Put(lines(20_000), lines(20_000)))
		both := testkit.Got(tx.Create("both", &coffer.ObjectOptions{Hashed: true, KeyOrder: "fold", ItemOrder: "descending"}))
		for _, key := range [][]byte{[]byte("Short"), bytes.ToUpper(lines(3000))} {
			testkit.Must(t, both.Put(key, key), testkit.ErrOf(both.InsertItem(key, 1)), testkit.ErrOf(both.InsertItem(key, 2)), testkit.ErrOf(both.AddMember(key, 3)))
		}
		for _, name := range []string{"packed", "saved", "binary", "earlier"} {
			h := testkit.Got(tx.Create("plain/"+name, nil)).History()
			testkit.Got(h.Add(lines(2000), &coffer.ChangeOptions{Message: "two\nlines", Author: "é", Time: moment}))
			testkit.Got(h.Add(append(lines(1990), "no line end"...), nil))
		}
		packed := testkit.Got(tx.Object("plain/packed")).History()
		testkit.Must(t, packed.GC(), testkit.ErrOf(packed.Add([]byte("after\r\n"), nil)), testkit.Got(tx.Object("plain/earlier")).History().SetCurrent(weave.Range(1, 1)))
		testkit.Must(t, testkit.Got(tx.Create("plain/imported", nil)).History().Import(testkit.Got(packed.Weave()), nil, weave.SetOf(1, 3)))
		testkit.Got(tx.CreateSnapshot("kept"))
	})
	update(func(tx *coffer.Tx) { testkit.Must(t, tx.RemoveAll("plain")) })
	update(func(tx *coffer.Tx) { testkit.Got(tx.RestoreSnapshot("kept")) })
	update(func(tx *coffer.Tx) {
		testkit.Must(t, tx.DeleteSnapshot("deleted"), tx.WriteFile("plain/saved", []byte("saved\n"), 0o644), tx.WriteFile("plain/binary", []byte{0, 1, 0, 0, 2}, 0o644),
			tx.Rename("plain/a", "plain/b/a"))
	})
	h := testkit.Got(heap.Open(db, "app"))
	slice, numbers, err := heap.AllocSlice[int32](h, -3, 1000)
	testkit.Must(t, err)
	numbers[999] = 999
	testkit.Must(t, h.SetRoot("slice", slice.Ref()), h.Free(testkit.Got(h.Alloc(-3, 64))), testkit.ErrOf(h.Alloc(-4, 64)), h.FreeCategory(-4), h.Close())
	for i := range 40 { // enough for several segments of the log
		update(func(tx *coffer.Tx) {
			testkit.Must(t, testkit.Got(tx.Object("plain/all")).Put(fmt.Append(nil, i), noise(900+i)))
		})
	}
}

// The files that come of [wear] are made together.
func wornFiles(t *testing.T, first string) {
	dir, live := filepath.Dir(first), filepath.Join(t.TempDir(), "live")
	db := testkit.Got(coffer.Open(live, options))
	fillHeap(t, db)
	wear(t, db)
	testkit.Must(t, os.WriteFile(filepath.Join(dir, "worn-unclosed.cff"), testkit.Got(os.ReadFile(live)), 0o666),
		db.CopyTo(t.Context(), filepath.Join(dir, "worn-compacted.cff"), nil), db.Close(), os.WriteFile(first, testkit.Got(os.ReadFile(live)), 0o666))
}

func TestCoffersReadAsInRelease1(t *testing.T) {
	frozen(t, "worn.cff", func(path string) { wornFiles(t, path) })
	for name, want := range map[string]string{
		"closed.cff": "closed.txt", "unclosed.cff": "unclosed.txt", "worn.cff": "worn.txt", "worn-unclosed.cff": "worn.txt", "worn-compacted.cff": "worn.txt",
	} {
		t.Run(name, func(t *testing.T) {
			path := frozen(t, name, nil)
			readOnly := *options
			readOnly.ReadOnly = true
			check := func(db *coffer.DB) {
				t.Helper()
				sameReading(t, want, reading(t, db))
				if problems := testkit.Got(db.Check(t.Context(), nil)); len(problems) > 0 {
					t.Error(problems)
				}
			}
			db := testkit.Got(coffer.Open(path, &readOnly))
			check(db)
			testkit.Must(t, db.Close())

			db = testkit.Got(coffer.Open(path, options))
			defer db.Close()
			testkit.Must(t, db.Compact(t.Context(), nil))
			check(db)
			checkHeap(t, db)
		})
	}
}

// An old file must also take changes, and keep its snapshots through them.
func TestWornCoffersTakeChanges(t *testing.T) {
	for _, name := range []string{"worn.cff", "worn-unclosed.cff"} {
		path := frozen(t, name, nil)
		db := testkit.Got(coffer.Open(path, options))
		h := testkit.Got(heap.Open(db, "app"))
		ref, _ := h.Root("slice")
		if slice := testkit.Got(h.Load(ref)); !bytes.Contains(slice, []byte{0xE7, 3}) || h.Usage(-3).Allocations != 1 || h.Usage(-4).Allocations != 0 {
			t.Errorf("%s: the heap's slice or categories are wrong", name)
		}
		testkit.Must(t, h.Close(), db.Update(func(tx *coffer.Tx) error {
			all := testkit.Got(tx.Object("plain/all"))
			if testkit.Got(all.AddMember([]byte("k"), 2)); testkit.Got(all.Member([]byte("k"), 77)) != 1 || testkit.Got(tx.CreateSnapshot("")).Number != 4 {
				t.Errorf("%s: a number was given out again", name)
			}
			testkit.Got(testkit.Got(tx.Object("plain/packed")).History().Add([]byte("new\n"), nil))
			return tx.RemoveAll("plain")
		}), db.Close())

		db = testkit.Got(coffer.Open(path, options))
		_, have, _ := strings.Cut(reading(t, db), "\nsnapshot ")
		_, want, _ := strings.Cut(string(testkit.Got(os.ReadFile(frozen(t, "worn.txt", nil)))), "\nsnapshot ")
		if problems := testkit.Got(db.Check(t.Context(), nil)); len(problems) > 0 || !strings.HasPrefix(have, want) {
			t.Errorf("%s: its snapshots have changed, or it has problems: %v", name, problems)
		}
		testkit.Must(t, db.Close())
	}
}

func TestDumpsLoad(t *testing.T) {
	for name, source := range map[string][2]string{"worn": {"worn.cff", "plain"}, "special": {"closed.cff", "t"}} {
		path := frozen(t, name+".jsonl.gz", func(path string) {
			db := testkit.Got(coffer.Open(frozen(t, source[0], nil), options))
			defer db.Close()
			writeGzip(t, path, func(w io.Writer) error {
				return db.View(func(tx *coffer.Tx) error { return dump.Write(t.Context(), w, testkit.Got(tx.Object(source[1]))) })
			})
		})
		db := testkit.Got(coffer.OpenMemory(options))
		var out strings.Builder
		testkit.Must(t, db.Update(func(tx *coffer.Tx) error {
			return dump.Load(t.Context(), testkit.Got(tx.Create("top", nil)), readGzip(path))
		}))
		testkit.Must(t, db.View(func(tx *coffer.Tx) error { describeTree(&out, ".", testkit.Got(tx.Object("top")), false); return nil }), db.Close())
		sameReading(t, name+"-loaded.txt", out.String())
	}
}
