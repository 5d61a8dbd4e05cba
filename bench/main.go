// Command bench measures Coffer beside its peers, in interleaved runs, and
// prints the medians as Markdown tables. Run it from this directory:
//
//	go run . -all -chart chart.svg
//	go run . -runs 9 pack kv
package main

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
)

// A suite is one group of measurements. Each file registers its own from init.
type suite struct {
	about string
	run   func(*bench)

	// optional suites run only when they are asked for, since they take long.
	optional bool
}

var suites = map[string]suite{}

func main() {
	runs := flag.Int("runs", 5, "runs of each measurement, of which the median counts")
	dir := flag.String("dir", os.TempDir(), "where to put files; its disk is the one measured")
	all := flag.Bool("all", false, "also run the suites that take long")
	chart := flag.String("chart", "", "draw the comparisons into this SVG `file`")
	flag.Usage = func() {
		fmt.Fprintln(os.Stderr, "usage: go run . [flags] [SUITE...]")
		flag.PrintDefaults()
		for _, name := range slices.Sorted(maps.Keys(suites)) {
			fmt.Fprintf(os.Stderr, "  %-10s %s\n", name, suites[name].about)
		}
	}
	flag.Parse()
	names := flag.Args()
	for _, name := range slices.Sorted(maps.Keys(suites)) {
		if flag.NArg() == 0 && (*all || !suites[name].optional) {
			names = append(names, name)
		}
	}
	for _, name := range names {
		if suites[name].run == nil || *runs < 1 {
			flag.Usage()
			os.Exit(2)
		}
	}
	err := runSuites(names, *dir, *runs)
	if err == nil && *chart != "" {
		err = writeChart(*chart)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func runSuites(names []string, parent string, runs int) (err error) {
	top, err := os.MkdirTemp(parent, "coffer-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(top)
	defer func() {
		if r := recover(); r != nil {
			failed, ok := r.(failure)
			if !ok {
				panic(r)
			}
			err = failed.error
		}
	}()
	for _, name := range names {
		b := &bench{top: top, dir: must(os.MkdirTemp(top, name)), runs: runs}
		fmt.Printf("## %s: %s\n\n", name, suites[name].about)
		suites[name].run(b)
		check(os.RemoveAll(b.dir))
	}
	return nil
}
