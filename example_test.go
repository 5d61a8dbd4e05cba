package coffer_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"os"
	"path/filepath"
	"strings"
	"text/template"

	"github.com/cofferfs/coffer"
)

// check and must keep error handling out of the examples' way.
func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// inMemory runs fn in a write transaction of a new coffer.
func inMemory(options *coffer.Options, fn func(*coffer.Tx)) {
	db := must(coffer.OpenMemory(options))
	defer db.Close()
	check(db.Update(func(tx *coffer.Tx) error { fn(tx); return nil }))
}

func Example() {
	dir := must(os.MkdirTemp("", "example"))
	defer os.RemoveAll(dir)
	db := must(coffer.Open(filepath.Join(dir, "app.cff"), &coffer.Options{CacheSize: 512 << 20}))
	defer db.Close()

	// A key and a file commit together, or not at all.
	check(db.Update(func(tx *coffer.Tx) error {
		phones, err := tx.Create("users/phones", &coffer.ObjectOptions{Hashed: true})
		if err != nil {
			return err
		}
		if err := phones.Put([]byte("home"), []byte("555-0100")); err != nil {
			return err
		}
		return tx.WriteFile("docs/hello.txt", []byte("hello\n"), 0o644)
	}))

	check(db.View(func(tx *coffer.Tx) error {
		phones := must(tx.Object("users/phones"))
		fmt.Printf("%s %s", must(phones.Get([]byte("home"))), must(fs.ReadFile(tx.FS(), "docs/hello.txt")))
		_, err := phones.Get([]byte("work"))
		fmt.Println(errors.Is(err, fs.ErrNotExist))
		return nil
	}))
	// Output:
	// 555-0100 hello
	// true
}

func ExampleObject_Children() {
	inMemory(nil, func(tx *coffer.Tx) {
		for _, name := range []string{"c", "a", "b"} {
			check(tx.WriteFile("dir/"+name, []byte(name), 0o644))
		}
		for child, err := range must(tx.Object("dir")).Children("a") {
			check(err)
			info := must(child.Info())
			fmt.Println(info.Mode, info.Size, child.Path())
		}
	})
	// Output:
	// -rw-r--r-- 1 dir/b
	// -rw-r--r-- 1 dir/c
}

func ExampleObject_File() {
	inMemory(nil, func(tx *coffer.Tx) {
		f := must(tx.Create("disk.img", nil)).File()
		must(f.WriteAt([]byte("boot"), 0))
		must(f.WriteAt([]byte("end"), 1<<40)) // the terabyte between is a hole
		for extent, err := range f.Extents() {
			fmt.Println(extent, err)
		}
	})
	// Output:
	// {0 4} <nil>
	// {1099511627776 3} <nil>
}

func ExampleObject_CreateValue() {
	inMemory(nil, func(tx *coffer.Tx) {
		videos := must(tx.Create("videos", nil))
		must(io.Copy(must(videos.CreateValue([]byte("intro"))), strings.NewReader("larger than memory")))

		f := must(videos.OpenValue([]byte("intro")))
		must(f.Seek(-6, io.SeekEnd))
		must(io.Copy(os.Stdout, f))
	})
	// Output: memory
}

func ExampleCursor() {
	inMemory(nil, func(tx *coffer.Tx) {
		o := must(tx.Create("fruit", nil))
		for _, key := range []string{"apple", "apricot", "banana", "cherry"} {
			check(o.Put([]byte(key), []byte(strings.ToUpper(key))))
		}
		for e, err := range o.Cursor().Prefix([]byte("ap")) {
			check(err)
			fmt.Printf("%s=%s\n", e.Key, must(e.Value()))
		}

		c := o.Cursor()
		c.Seek([]byte("b"))
		mark := c.Mark()
		check(o.Delete([]byte("banana")))
		c.Prev()
		fmt.Printf("%s\n", c.Entry().Key)
		c.SeekMark(mark)
		fmt.Printf("%s\n", c.Entry().Key)
	})
	// Output:
	// apple=APPLE
	// apricot=APRICOT
	// apricot
	// cherry
}

func ExampleObject_InsertItem() {
	inMemory(nil, func(tx *coffer.Tx) {
		index := must(tx.Create("index", nil))
		for _, page := range []uint64{31, 7, 31, 12} {
			must(index.InsertItem([]byte("gopher"), page))
		}
		for e, err := range index.Items([]byte("gopher")) {
			check(err)
			fmt.Println(e.Item)
		}
	})
	// Output:
	// 7
	// 12
	// 31
}

func ExampleObject_AddMember() {
	inMemory(nil, func(tx *coffer.Tx) {
		readings := must(tx.Create("readings", nil))
		for _, degrees := range []uint64{21, 19, 21} {
			must(readings.AddMember([]byte("kitchen"), degrees))
		}
		check(readings.DeleteMember([]byte("kitchen"), 2))
		for e, err := range readings.Members([]byte("kitchen")) {
			check(err)
			fmt.Println(e.Number, e.Item)
		}
	})
	// Output:
	// 1 21
	// 3 21
}

func ExampleObject_Push() {
	inMemory(nil, func(tx *coffer.Tx) {
		undo := must(tx.Create("undo", nil))
		check(undo.Push([]byte("typed a")))
		check(undo.Push([]byte("typed b")))
		fmt.Printf("%s, %d left\n", must(undo.Pop()), must(undo.Info()).Depth)
	})
	// Output: typed b, 1 left
}

func ExampleKeyOrder() {
	inMemory(&coffer.Options{KeyOrders: map[string]coffer.KeyOrder{"any case": bytes.ToLower}}, func(tx *coffer.Tx) {
		o := must(tx.Create("names", &coffer.ObjectOptions{KeyOrder: "any case"}))
		check(o.Put([]byte("Zebra"), []byte("stripes")))
		check(o.Put([]byte("ant"), nil))
		for e, err := range o.Cursor().All() {
			fmt.Printf("%s ", must(e, err).Key)
		}
		fmt.Printf("%s\n", must(o.Get([]byte("ZEBRA"))))
	})
	// Output: ant Zebra stripes
}

func ExampleTx_CreateSnapshot() {
	inMemory(nil, func(tx *coffer.Tx) {
		check(tx.WriteFile("plan.txt", []byte("A"), 0o644))
		must(tx.CreateSnapshot("v1"))
		check(tx.WriteFile("plan.txt", []byte("B"), 0o644))
		fmt.Printf("%s %s\n", must(must(tx.At("v1")).ReadFile("plan.txt")), must(tx.ReadFile("plan.txt")))
	})
	// Output: A B
}

func ExampleTx_FS() {
	inMemory(nil, func(tx *coffer.Tx) {
		check(tx.WriteFile("site/hello.tmpl", []byte("Hello, {{.}}!"), 0o644))
		check(must(template.ParseFS(tx.FS(), "site/*.tmpl")).Execute(os.Stdout, "gopher"))
	})
	// Output: Hello, gopher!
}

func ExampleHistory() {
	inMemory(nil, func(tx *coffer.Tx) {
		list := must(tx.Create("shopping.txt", nil))
		h := list.History()
		must(h.Add([]byte("bread\nmilk\n"), nil))
		must(h.Add([]byte("anchovies\nbread\nmilk\n"), &coffer.ChangeOptions{Message: "For the pizza"}))
		must(h.Add([]byte("anchovies\nbread\nmilk\ntea\n"), nil))

		check(h.SetCurrent(must(h.ParseSet("^2")))) // all but the second change
		fmt.Printf("%s", must(list.Content()))
	})
	// Output:
	// bread
	// milk
	// tea
}

// A backup is consistent, and stops no writer.
func ExampleDB_CopyTo() {
	dir := must(os.MkdirTemp("", "example"))
	defer os.RemoveAll(dir)
	db := must(coffer.Open(filepath.Join(dir, "app.cff"), nil))
	defer db.Close()
	check(db.Update(func(tx *coffer.Tx) error { return tx.WriteFile("plan.txt", []byte("A"), 0o644) }))

	check(db.CopyTo(context.Background(), filepath.Join(dir, "backup.cff"), nil))

	backup := must(coffer.Open(filepath.Join(dir, "backup.cff"), &coffer.Options{ReadOnly: true}))
	defer backup.Close()
	fmt.Println(len(must(backup.Check(context.Background(), nil))), "problems")
	// Output: 0 problems
}

func ExampleTx_Try() {
	inMemory(nil, func(tx *coffer.Tx) {
		check(tx.WriteFile("kept", nil, 0o644))
		fmt.Println(tx.Try(func() error {
			check(tx.WriteFile("undone", nil, 0o644))
			return errors.New("second thoughts")
		}))
		fmt.Println(must(fs.Glob(tx.FS(), "*")))
	})
	// Output:
	// second thoughts
	// [kept]
}

func ExampleObject_Edit() {
	db, _ := coffer.OpenMemory(nil)
	defer db.Close()
	err := db.Update(func(tx *coffer.Tx) error {
		counters, err := tx.Create("counters", nil)
		if err != nil {
			return err
		}
		key := []byte("visits")
		if _, err := counters.PutIfAbsent(key, []byte{41}); err != nil {
			return err
		}
		err = counters.Edit(key, func(value []byte) ([]byte, error) {
			value[0]++
			return value, nil
		})
		value, _ := counters.Get(key)
		fmt.Printf("%d\n", value)
		return err
	})
	fmt.Println(err)
	// Output:
	// [42]
	// <nil>
}

// An object from Create is a directory until it has content, so an empty file is
// made by WriteFile.
func ExampleTx_WriteFile_empty() {
	db, _ := coffer.OpenMemory(nil)
	defer db.Close()
	err := db.Update(func(tx *coffer.Tx) error {
		if err := tx.WriteFile("logs/today", nil, 0o644); err != nil {
			return err
		}
		info, err := fs.Stat(tx.FS(), "logs/today")
		if err == nil {
			fmt.Println(info.Mode(), info.Size())
		}
		return err
	})
	fmt.Println(err)
	// Output:
	// -rw-r--r-- 0
	// <nil>
}
