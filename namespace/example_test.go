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
