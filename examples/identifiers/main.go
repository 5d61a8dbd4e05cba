// Identifiers says where Go identifiers occur in a source tree, by default
// $(go env GOROOT)/src. Its first run builds a trie in a permanent heap
// category, and later runs answer from that at once.
//
//	go run ./examples/identifiers ReadFull 'NewRead*'
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/heap"
)

type options struct {
	file, source string
	rebuild      bool
	places       int
}

func main() {
	var o options
	flag.StringVar(&o.file, "index", "identifiers.cff", "the coffer that keeps the index")
	flag.StringVar(&o.source, "src", "", "the tree to index (default $(go env GOROOT)/src)")
	flag.BoolVar(&o.rebuild, "rebuild", false, "build the index again, as after the tree has changed")
	flag.IntVar(&o.places, "n", 5, "the most places to print for an identifier")
	flag.Usage = func() {
		fmt.Fprintln(os.Stderr, "usage: identifiers [flags] NAME|PREFIX*...")
		flag.PrintDefaults()
	}
	if flag.Parse(); flag.NArg() == 0 && !o.rebuild || o.places < 0 {
		flag.Usage()
		os.Exit(2)
	}
	if err := run(o, flag.Args(), os.Stdout, os.Stderr); err != nil {
		fmt.Fprintln(os.Stderr, "identifiers:", err)
		os.Exit(1)
	}
}

func run(o options, queries []string, out, messages io.Writer) (err error) {
	source, err := sourceTree(o.source)
	if err != nil {
		return err
	}
	start := time.Now()
	db, err := coffer.Open(o.file, nil)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	h, err := heap.Open(db, "identifiers")
	if err != nil {
		return err
	}
	// Not Close, which would save an index whose build failed halfway.
	defer func() { err = errors.Join(err, h.Discard()) }()

	x, err := openIndex(h, source)
	if err != nil {
		return err
	}
	if x == nil || o.rebuild {
		if x, err = buildIndex(h, source); err != nil {
			return err
		}
		usage := h.Usage(indexCategory)
		fmt.Fprintf(messages, "indexed %s in %v: %d allocations, %d MiB\n", source, time.Since(start).Round(time.Millisecond), usage.Allocations, usage.Bytes>>20)
		start = time.Now()
	}
	for _, query := range queries {
		if err := answer(out, x, query, o.places); err != nil {
			return err
		}
	}
	fmt.Fprintf(messages, "answered in %v\n", time.Since(start).Round(10*time.Microsecond))
	return nil
}

func sourceTree(dir string) (string, error) {
	if dir == "" {
		goroot, err := exec.Command("go", "env", "GOROOT").Output()
		if err != nil {
			return "", fmt.Errorf("finding Go's source: %w; name a tree with -src", err)
		}
		dir = filepath.Join(strings.TrimSpace(string(goroot)), "src")
	}
	return filepath.Abs(dir)
}

func answer(out io.Writer, x *index, query string, limit int) error {
	found := false
	name, isPrefix := strings.CutSuffix(query, "*")
	err := x.search(name, isPrefix, func(name string, places []place) error {
		found = true
		fmt.Fprintf(out, "%s: %d\n", name, len(places))
		for _, p := range places[:min(len(places), limit)] {
			file, err := x.fileName(p.File)
			if err != nil {
				return err
			}
			fmt.Fprintf(out, "\t%q line %d\n", file, p.Line)
		}
		return nil
	})
	if err == nil && !found {
		fmt.Fprintf(out, "%s: 0\n", query)
	}
	return err
}
