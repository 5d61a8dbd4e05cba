package namespace_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/namespace"
)

// An object is built in memory, and then becomes a coffer on disk.
func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	ns := namespace.New(nil)
	defer ns.Close()

	draft, err := ns.Locate("MEMORY/draft")
	if err == nil {
		err = draft.Update(ctx, nil, func(o *coffer.Object) error { return o.Put([]byte("home"), []byte("555-0100")) })
	}
	if err == nil {
		err = ns.Define(ctx, namespace.Process, "phone book", filepath.Join(dir, "phones.cff"))
	}
	if err == nil {
		_, err = ns.Copy(ctx, "MEMORY/draft", "phone book", nil)
	}
	if err != nil {
		log.Fatal(err)
	}

	book, err := ns.Open("phone book")
	if err == nil {
		err = book.View(func(o *coffer.Object) error {
			number, err := o.Get([]byte("home"))
			fmt.Printf("%s\n", number)
			return err
		})
	}
	if err != nil {
		log.Fatal(err)
	}
	// Output: 555-0100
}

// A tree is packed twice, and both states can be read and compared.
func ExampleNamespace_Pack() {
	ctx := context.Background()
	tree, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(tree)
	ns := namespace.New(nil)
	defer ns.Close()

	for _, name := range []string{"first.txt", "second.txt"} {
		if err := os.WriteFile(filepath.Join(tree, name), []byte(name), 0o644); err != nil {
			log.Fatal(err)
		}
		result, err := ns.Pack(ctx, tree, "MEMORY", nil) // or "project.cff"
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println("snapshot", result.Snapshot.Number)
	}
	err = ns.Diff(ctx, "MEMORY@1", "MEMORY@2", func(c namespace.Change) error {
		if c.Before == nil {
			fmt.Println("added", c.Path)
		}
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// snapshot 1
	// snapshot 2
	// added second.txt
}

// An object is copied to memory, edited there, and copied back in its own place.
func ExampleNamespace_Copy() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	ns := namespace.New(nil)
	defer ns.Close()
	edit := func(path string, fn func(*coffer.Object) error) {
		h, err := ns.Locate(path)
		if err == nil {
			err = h.Update(ctx, nil, fn)
		}
		if err != nil {
			log.Fatal(err)
		}
	}
	if err := ns.Define(ctx, namespace.Process, "phone book", filepath.Join(dir, "my.cff", "users", "phones")); err != nil {
		log.Fatal(err)
	}
	edit("phone book", func(o *coffer.Object) error { return o.Put([]byte("fax"), []byte("555-0199")) })

	itself := &namespace.TransferOptions{NoTargetDirectory: true}
	if _, err := ns.Copy(ctx, "phone book", "MEMORY/tempobj", itself); err != nil {
		log.Fatal(err)
	}
	edit("MEMORY/tempobj", func(o *coffer.Object) error {
		return errors.Join(o.Delete([]byte("fax")), o.Put([]byte("home"), []byte("555-0100")))
	})
	if _, err := ns.Copy(ctx, "MEMORY/tempobj", "phone book", itself); err != nil {
		log.Fatal(err)
	}

	edit("phone book", func(o *coffer.Object) error {
		number, err := o.Get([]byte("home"))
		info, infoErr := o.Info()
		fmt.Printf("%s; keys: %d, children: %d\n", number, info.Keys, info.Children)
		return errors.Join(err, infoErr)
	})
	// Output: 555-0100; keys: 1, children: 0
}

// The same calls write and read a file of the host and the content of an object.
func ExampleHandle_UpdateFile() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	ns := namespace.New(nil)
	defer ns.Close()

	for _, path := range []string{filepath.Join(dir, "note.txt"), "MEMORY/note.txt"} {
		h, err := ns.Locate(path)
		if err == nil {
			err = h.UpdateFile(context.Background(), func(f namespace.File) error {
				_, err := io.WriteString(f, "hello\n")
				return err
			})
		}
		if err == nil {
			err = h.ViewFile(func(r *io.SectionReader) error {
				_, err := io.Copy(os.Stdout, r)
				return err
			})
		}
		if err != nil {
			log.Fatal(err)
		}
	}
	// Output:
	// hello
	// hello
}
