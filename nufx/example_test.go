package nufx_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"os"
	"path/filepath"

	"github.com/cofferfs/coffer/nufx"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// makeArchive writes a small archive into a new directory.
func makeArchive() (path string, remove func()) {
	dir, err := os.MkdirTemp("", "nufx")
	check(err)
	path = filepath.Join(dir, "example.shk")
	a, err := nufx.Edit(path)
	check(err)
	defer a.Close()
	attrs := nufx.Attributes{Access: nufx.Unlocked, FileType: 0x04}
	_, err = a.AddFile("docs/hello", attrs, nufx.DataFork, nufx.FromBytes([]byte("Hello, Apple II"), nufx.LZW2))
	check(err)
	check(a.Flush(context.Background(), nil))
	return path, func() { os.RemoveAll(dir) }
}

func ExampleOpen() {
	path, remove := makeArchive()
	defer remove()

	a, err := nufx.Open(path, nil)
	check(err)
	defer a.Close()
	text, err := fs.ReadFile(a, "docs/hello")
	check(err)
	r := a.Lookup("DOCS/HELLO")
	fmt.Printf("%s, type $%02X: %s\n", r.Name, r.FileType, text)
	// Output: docs:hello, type $04: Hello, Apple II
}

func ExampleEdit() {
	path, remove := makeArchive()
	defer remove()

	a, err := nufx.Edit(path)
	check(err)
	defer a.Close()
	r := a.Lookup("docs/hello")
	check(a.Rename(r, "greeting"))
	check(a.AddThread(r, nufx.ResourceFork, nufx.FromBytes([]byte("styles"), nufx.LZW2)))
	fmt.Println("before:", r.Path, len(r.Forks()))
	check(a.Flush(context.Background(), nil))
	fmt.Println("after:", r.Path, len(r.Forks()))
	// Output:
	// before: docs/hello 1
	// after: greeting 2
}

func ExampleNewStream() {
	path, remove := makeArchive()
	defer remove()
	pipe, err := os.Open(path)
	check(err)
	defer pipe.Close()

	s, err := nufx.NewStream(pipe, nil)
	check(err)
	for {
		r, err := s.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		check(err)
		for _, fork := range r.Forks() {
			contents, err := fork.Open()
			check(err)
			n, err := io.Copy(io.Discard, contents)
			check(err)
			contents.Close()
			fmt.Println(r.Path, fork.Kind, n)
		}
	}
	// Output: docs/hello data fork 15
}
