package compat

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/heap"
	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
	"github.com/cofferfs/coffer/nufx"
	"github.com/cofferfs/coffer/vfn"
	"github.com/cofferfs/coffer/weave"
)

// frozen returns a scratch copy of a file or directory in testdata/format1. write
// shows how release 1 made it, and runs only if it is missing and $COFFER_RECORD is set.
func frozen(t *testing.T, name string, write func(path string)) string {
	dir := filepath.Join("testdata", "format1")
	if _, err := os.Stat(filepath.Join(dir, name)); err != nil && os.Getenv("COFFER_RECORD") != "" {
		testkit.Must(t, os.MkdirAll(dir, 0o777))
		write(filepath.Join(dir, name))
	}
	scratch := t.TempDir()
	from, to := filepath.Join(dir, name), filepath.Join(scratch, name)
	if testkit.Got(os.Stat(from)).IsDir() {
		testkit.Must(t, os.CopyFS(to, os.DirFS(from)))
	} else {
		testkit.Must(t, os.WriteFile(to, testkit.Got(os.ReadFile(from)), 0o666))
	}
	return to
}

var (
	moment  = time.Date(1969, 7, 20, 20, 17, 40, 123456789, time.UTC)
	options = &coffer.Options{
		KeyOrders:  map[string]coffer.KeyOrder{"fold": bytes.ToLower},
		ItemOrders: map[string]coffer.ItemOrder{"descending": func(item uint64) uint64 { return ^item }},
	}
)

func lines(n int) (text []byte) {
	for i := range n {
		text = fmt.Appendf(text, "line %d\n", i%50)
	}
	return text
}

// commits make a coffer that uses every feature of format 1, under "t".
func commits(t *testing.T) []func(*coffer.Tx) {
	files := func(tx *coffer.Tx) {
		testkit.Must(t, tx.WriteFile("t/inline", []byte("short"), 0o644), tx.WriteFile("t/\xff\n/small", lines(100), 0o755|fs.ModeSetuid),
			tx.WriteFile("t/chunked", lines(200_000), 0o600), tx.WriteFile("t/duplicate", lines(200_000), 0o600),
			tx.Symlink("x\xffy", "t/symlink"), tx.Link("t/inline", "t/hard"), testkit.ErrOf(tx.Create("t/empty", nil)))
		top, sparse := testkit.Got(tx.Object("t")), testkit.Got(tx.Create("t/sparse", nil))
		testkit.Must(t, testkit.ErrOf(sparse.File().WriteAt(lines(30), 1<<40)), sparse.SetAttr("user.large", lines(3000)), top.SetAttr("user.a", nil))
		for i, mode := range []fs.FileMode{fs.ModeNamedPipe, fs.ModeSocket, fs.ModeDevice, fs.ModeDevice | fs.ModeCharDevice} {
			testkit.Got(top.NewChild(fmt.Sprint("special", i), coffer.Meta{Mode: mode | 0o640, Device: uint64(i/2) * (8<<32 | 1)}))
		}
	}
	keys := func(tx *coffer.Tx) {
		for name, layout := range map[string]*coffer.ObjectOptions{
			"sorted": {BlockSize: 512}, "hashed": {Hashed: true}, "ordered": {KeyOrder: "fold", ItemOrder: "descending", BlockSize: 65536},
		} {
			o := testkit.Got(tx.Create("t/"+name, layout))
			for i := range 150 {
				testkit.Must(t, o.Put(fmt.Appendf(nil, "Key %d", i), lines(i%9)))
			}
			testkit.Must(t, o.Put(nil, nil), o.Put(lines(100), lines(3000)), o.Put(lines(3000), nil), o.Push(lines(3000)), o.PushItem(1<<63))
			for _, key := range [][]byte{{0, 1, 0}, lines(100)} {
				testkit.Must(t, testkit.ErrOf(o.InsertItem(key, 7)), testkit.ErrOf(o.InsertItem(key, 1<<64-1)), testkit.ErrOf(o.AddMember(key, 9)))
			}
		}
	}
	history := func(tx *coffer.Tx) {
		h, first := testkit.Got(tx.Create("t/text", nil)).History(), weave.Range(1, 1)
		testkit.Got(h.Add([]byte("a\nb\n"), &coffer.ChangeOptions{Message: "first", Author: "tests", Time: moment}))
		testkit.Got(h.Add([]byte("a\nb\nc\n"), &coffer.ChangeOptions{Time: moment}))
		testkit.Got(h.Add([]byte("z\na\nb\n"), &coffer.ChangeOptions{Time: moment, Base: &first}))
		testkit.Must(t, h.SetView("start", first))
	}
	edits := func(tx *coffer.Tx) {
		testkit.Must(t, testkit.Got(tx.Object("t/sorted")).Delete([]byte("Key 5")), tx.Remove("t/duplicate"),
			testkit.ErrOf(testkit.Got(tx.Object("t/chunked")).File().WriteAt(lines(40)[3:], 1000)))
	}
	snapshot := func(name string) func(*coffer.Tx) {
		return func(tx *coffer.Tx) { testkit.Got(tx.CreateSnapshot(name)) }
	}
	return []func(*coffer.Tx){files, snapshot(""), keys, history, snapshot("second"), edits, func(tx *coffer.Tx) {
		testkit.Must(t, testkit.Got(tx.Object("t/hashed")).Put([]byte("last"), nil))
	}}
}

func fill(t *testing.T, db *coffer.DB) {
	for _, commit := range commits(t) {
		testkit.Must(t, db.Update(func(tx *coffer.Tx) error {
			commit(tx)
			return vfs.Walk(testkit.Got(vfs.FromObject("", testkit.Got(tx.Object("t")))), func(_ string, n vfs.Node, err error) error {
				o := testkit.Got(n, err).(*vfs.ObjectNode).Object
				return errors.Join(o.SetModTime(moment), o.Chown(1000, 100))
			})
		}))
	}
}

type node struct {
	Value int64
	Next  heap.Ptr[node]
}

func fillHeap(t *testing.T, db *coffer.DB) {
	h := testkit.Got(heap.Open(db, "app"))
	var list heap.Ptr[node]
	for i := range int64(3) {
		ptr, n, err := heap.Alloc[node](h, -1)
		testkit.Must(t, err)
		*n, list = node{i, list}, ptr
	}
	large := testkit.Got(h.Alloc(-2, 200_000))
	copy(h.Bytes(large)[150_000:], "far")
	testkit.Must(t, heap.SetRoot(h, "list", list), h.SetRoot("large", large), h.Close())
}

func checkHeap(t *testing.T, db *coffer.DB) {
	h := testkit.Got(heap.Open(db, "app"))
	var values []int64
	for ptr := testkit.Got(heap.Root[node](h, "list")); !ptr.IsNil(); ptr = testkit.Got(ptr.Get(h)).Next {
		values = append(values, testkit.Got(ptr.Get(h)).Value)
	}
	large, _ := h.Root("large")
	if fmt.Sprint(values) != "[2 1 0]" || string(testkit.Got(h.Load(large))[150_000:150_003]) != "far" {
		t.Errorf("the heap's list is %v", values)
	}
	testkit.Must(t, testkit.ErrOf(h.Alloc(-1, 16)), h.Close())
}

func TestCofferFormat(t *testing.T) {
	want := testkit.Got(coffer.OpenMemory(options))
	defer want.Close()
	fill(t, want)
	for _, name := range []string{"closed.cff", "unclosed.cff"} {
		db := testkit.Got(coffer.Open(frozen(t, name, func(path string) {
			live := filepath.Join(t.TempDir(), name)
			db := testkit.Got(coffer.Open(live, options))
			defer db.Close()
			fillHeap(t, db)
			if fill(t, db); name == "closed.cff" {
				testkit.Must(t, db.Close())
			}
			testkit.Must(t, os.WriteFile(path, testkit.Got(os.ReadFile(live)), 0o666))
		}), options))
		if logged := testkit.Got(db.Stats()).LogBytes > 0; logged != (name == "unclosed.cff") {
			t.Errorf("%s has a log: %v", name, logged)
		}
		for range 2 {
			compare(t, db, want)
			checkHeap(t, db)
			if problems := testkit.Got(db.Check(context.Background(), nil)); len(problems) > 0 {
				t.Errorf("%s: %v", name, problems)
			}
			testkit.Must(t, db.Compact(context.Background(), nil))
		}
		testkit.Must(t, db.Close())
	}
}

func compare(t *testing.T, have, want *coffer.DB) {
	for _, ref := range []string{"", "1", "second"} {
		var tops [2]vfs.Node
		for i, db := range []*coffer.DB{want, have} {
			tx := testkit.Got(db.Begin(false))
			defer func(tx *coffer.Tx) { testkit.Must(t, tx.Rollback()) }(tx)
			if ref != "" {
				tx = testkit.Got(tx.At(ref))
			}
			tops[i] = testkit.Got(vfs.FromObject("", testkit.Got(tx.Object("t"))))
			if hashed, err := tx.Object("t/hashed"); err == nil && !testkit.Got(hashed.Has(lines(3000))) {
				t.Error("a long key is not found by its hash")
			}
		}
		testkit.Must(t, vfs.Diff(context.Background(), tops[0], tops[1], func(path string, _, _ vfs.Node, aspects vfs.Aspects) error {
			return fmt.Errorf("@%s/%s differs in %v", ref, path, aspects.Names())
		}))
	}
}

func TestWeaveFormat(t *testing.T) {
	texts := []string{"\xff\xfea\x00\n\x00", "a\r\nb\rc", "a\nX\nc\n", "", "a\nb\nY\n"}
	build := func(stream weave.Stream) *weave.Weave {
		w := testkit.Got(weave.Create(stream, "an id"))
		for i, text := range texts {
			testkit.Got(w.Add(weave.Range(1, i), []byte(text)))
		}
		return w
	}
	for name, write := range map[string]func(weave.Stream){
		"appended.weave": func(s weave.Stream) { build(s) },
		"packed.weave":   func(s weave.Stream) { testkit.Must(t, build(new(weave.Memory)).Export(s, weave.Set{}, weave.Set{})) },
		"exported.weave": func(s weave.Stream) {
			testkit.Must(t, build(new(weave.Memory)).Export(s, weave.Range(1, 2), weave.Range(5, 5)))
		},
	} {
		f := testkit.Got(weave.OpenFile(frozen(t, name, func(path string) {
			f := testkit.Got(weave.OpenFile(path, os.O_RDWR|os.O_CREATE))
			write(f)
			testkit.Must(t, f.Close())
		}), os.O_RDONLY))
		w := testkit.Got(weave.Open(f))
		for i, text := range texts {
			view, err := w.View(weave.Range(1, i+1))
			if name == "exported.weave" && (i == 0 || i == 4) {
				if !errors.Is(err, weave.ErrNotExported) {
					t.Errorf("%s, view %d: %v", name, i+1, err)
				}
			} else if string(testkit.Got(view, err).Bytes()) != text || w.ID() != "an id" {
				t.Errorf("%s, view %d: %q", name, i+1, view.Bytes())
			}
		}
		testkit.Must(t, f.Close())
	}
}

func TestNameMapFormat(t *testing.T) {
	names := []string{"pic.jpg", "pic.JPG", "aux.c", "a:b", "bad\xff", strings.Repeat("long", 100) + ".txt", vfn.MapName}
	dos := testkit.Got(vfn.Lookup("dos")) // its names suit every host
	dir := testkit.Got(vfn.Open(frozen(t, "mapped", func(path string) {
		testkit.Must(t, os.Mkdir(path, 0o777))
		dir := testkit.Got(vfn.Open(path, dos))
		for i, name := range names {
			f := testkit.Got(dir.OpenFile(name, os.O_WRONLY|os.O_CREATE, 0o666))
			testkit.Must(t, testkit.ErrOf(fmt.Fprint(f, i)), f.Close())
		}
		testkit.Must(t, dir.Protect("aux.c", true), dir.AddSubfile("pic.jpg", "a:b"), dir.Close())
	}), dos))
	defer dir.Close()
	for i, name := range names {
		f := testkit.Got(dir.OpenFile(name, os.O_RDONLY, 0))
		var content int
		if testkit.Must(t, testkit.ErrOf(fmt.Fscan(f, &content)), f.Close()); content != i {
			t.Errorf("%q holds %d", name, content)
		}
	}
	if !testkit.Got(dir.Protected("aux.c")) || fmt.Sprint(testkit.Got(dir.Subfiles("pic.jpg"))) != "[a:b]" {
		t.Error("protection or subfiles are lost")
	}
}

func TestNuFXFormat(t *testing.T) {
	const formats = 8
	archive := testkit.Got(nufx.Open(frozen(t, "formats.shk", func(path string) {
		archive := testkit.Got(nufx.Edit(path))
		for format := range nufx.Format(formats) {
			r := testkit.Got(archive.AddFile(fmt.Sprint("dir/f", int(format)), nufx.Attributes{FileType: 4, Access: nufx.Unlocked}, nufx.DataFork, nufx.FromBytes(lines(700), format)))
			testkit.Must(t, archive.SetComment(r, format.String()))
		}
		testkit.Must(t, archive.Flush(context.Background(), nil), archive.Close())
	}), nil))
	defer archive.Close()
	for format := range nufx.Format(formats) {
		name := fmt.Sprint("dir/f", int(format))
		if !bytes.Equal(testkit.Got(fs.ReadFile(archive, name)), lines(700)) || testkit.Got(testkit.Got(fs.Stat(archive, name)).Sys().(*nufx.Record).Comment()) != format.String() {
			t.Errorf("the record in format %v is wrong", format)
		}
	}
}
