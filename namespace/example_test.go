package namespace_test

import (
	"context"
	"fmt"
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
