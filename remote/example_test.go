package remote_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/remote"
)

// A file is read from a coffer on a web server, of which only parts are fetched.
func ExampleOpen() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	if err := writeCoffer(filepath.Join(dir, "notes.cff")); err != nil {
		log.Fatal(err)
	}
	server := httptest.NewServer(http.FileServer(http.Dir(dir)))
	defer server.Close()

	f, err := remote.Open(context.Background(), server.URL+"/notes.cff", nil)
	if err != nil {
		log.Fatal(err)
	}
	defer f.Close()
	db, err := coffer.OpenReader(f, f.Size(), nil)
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()
	err = db.View(func(tx *coffer.Tx) error {
		text, err := tx.ReadFile("docs/hello.txt")
		fmt.Printf("%s", text)
		return err
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output: hello
}

func writeCoffer(path string) error {
	db, err := coffer.Open(path, nil)
	if err != nil {
		return err
	}
	err = db.Update(func(tx *coffer.Tx) error { return tx.WriteFile("docs/hello.txt", []byte("hello\n"), 0o644) })
	return errors.Join(err, db.Close())
}
