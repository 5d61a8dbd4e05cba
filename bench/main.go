// Command bench measures Coffer beside its peers, in interleaved runs, and
// prints the medians as Markdown tables. Run it from this directory:
//
//	go run . -all -chart chart.svg
//	go run . -runs 9 pack kv
//	go run . -scale 0.1 cost
//	go run . -histories tz -repo ~/src/project cost/packed
package main

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
)

// A suite is one group of measurements. Each file registers its own from init.
// Suites named GROUP/ROW run together when GROUP is asked for.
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
			fmt.Fprintf(os.Stderr, "  %-15s %s\n", name, suites[name].about)
		}
	}
	flag.Parse()
	names, ok := selectSuites(flag.Args(), *all)
	if !ok || *runs < 1 || *scale <= 0 {
		flag.Usage()
		os.Exit(2)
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

// selectSuites expands groups, and reports whether each argument names something.
func selectSuites(args []string, all bool) (names []string, ok bool) {
	if len(args) == 0 {
		args = []string{""}
	}
	for _, arg := range args {
		before := len(names)
		for _, name := range slices.Sorted(maps.Keys(suites)) {
			inGroup := arg == "" || strings.HasPrefix(name, arg+"/")
			if name == arg || inGroup && (all || !suites[name].optional) {
				names = append(names, name)
			}
		}
		if len(names) == before {
			return nil, false
		}
	}
	return names, true
}

// runSuites goes on after a suite that fails.
func runSuites(names []string, parent string, runs int) error {
	top, err := os.MkdirTemp(parent, "coffer-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(top)
	for _, name := range names {
		fmt.Printf("## %s: %s\n\n", name, suites[name].about)
		if failed := runSuite(suites[name], top, runs); failed != nil {
			fmt.Print("Failed.\n\n")
			err = errors.Join(err, fmt.Errorf("%s: %w", name, failed))
		}
	}
	return err
}

func runSuite(s suite, top string, runs int) (err error) {
	defer func() {
		if r := recover(); r != nil {
			failed, ok := r.(failure)
			if !ok {
				panic(r)
			}
			err = failed.error
		}
	}()
	b := &bench{top: top, dir: must(os.MkdirTemp(top, "suite")), runs: runs}
	defer os.RemoveAll(b.dir)
	s.run(b)
	return nil
}
