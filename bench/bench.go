package main

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// A bench is what a suite works with.
type bench struct {
	dir  string // the suite's own, and the working directory of its commands
	runs int
	top  string
}

// A failure ends the benchmark, after deferred clean-ups have run.
type failure struct{ error }

func check(err error) {
	if err != nil {
		panic(failure{err})
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func (b *bench) path(name string) string { return filepath.Join(b.dir, name) }

func (b *bench) size(name string) int64 { return must(os.Stat(b.path(name))).Size() }

// coffer returns the path of the command, built as a release is. $COFFER names
// one that is built already.
func (b *bench) coffer() string {
	path := cmp.Or(os.Getenv("COFFER"), filepath.Join(b.top, "coffer"))
	if _, err := os.Stat(path); err != nil {
		build("..", "./cmd/coffer", path)
	}
	return path
}

// build compiles a program against the module in dir, as a release is.
func build(dir, program, path string) {
	cmd := exec.Command("go", "build", "-trimpath", "-ldflags=-s -w", "-o", path, program)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, append(os.Environ(), "CGO_ENABLED=0"), os.Stderr
	check(cmd.Run())
}

// need stops unless the programs are installed.
func need(programs ...string) {
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			check(fmt.Errorf("this suite needs %s; docs/reference/performance.md lists the packages", program))
		}
	}
}

// testdata returns the path of a file in $COFFER_TESTDATA.
func testdata(name string) string {
	if os.Getenv("COFFER_TESTDATA") == "" {
		check(fmt.Errorf("this suite needs %s in $COFFER_TESTDATA", name))
	}
	return must(filepath.Abs(filepath.Join(os.Getenv("COFFER_TESTDATA"), name)))
}

// goSource returns the tree that most suites work on.
func goSource() string {
	return filepath.Join(strings.TrimSpace(string(must(exec.Command("go", "env", "GOROOT").Output()))), "src")
}

// run runs a program, which must succeed, and discards its output.
func (b *bench) run(program string, args ...string) *os.ProcessState {
	var stderr bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stderr = b.dir, &stderr
	if err := cmd.Run(); err != nil {
		check(fmt.Errorf("%s %q: %w\n%s", program, args, err, stderr.Bytes()))
	}
	return cmd.ProcessState
}

// output runs a program, which must succeed, and returns what it printed.
func (b *bench) output(input, program string, args ...string) string {
	var stderr bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stdin, cmd.Stderr = b.dir, strings.NewReader(input), &stderr
	out, err := cmd.Output()
	if err != nil {
		check(fmt.Errorf("%s %q: %w\n%s", program, args, err, stderr.Bytes()))
	}
	return string(out)
}

// shell runs a pipeline, all of which must succeed.
func (b *bench) shell(format string, args ...any) {
	b.run("bash", "-o", "pipefail", "-ec", fmt.Sprintf(format, args...))
}

// A contender is one way to do a piece of work.
type contender struct {
	name    string
	prepare func() // not timed; may be nil
	run     func()
}

// race times the contenders in turn, several times over, and prints their
// medians. The first is Coffer.
func (b *bench) race(work string, contenders ...contender) []result {
	results := make([]result, len(contenders))
	for range b.runs {
		for i, c := range contenders {
			if c.prepare != nil {
				c.prepare()
			}
			results[i].name, results[i].samples = c.name, append(results[i].samples, timed(c.run))
		}
	}
	table(work, seconds, results...)
	return results
}

func timed(run func()) float64 {
	start := time.Now()
	run()
	return time.Since(start).Seconds()
}

// A result is one contender's samples of one quantity, of which less is better.
type result struct {
	name    string
	samples []float64
}

func single[N int | int64 | float64](name string, value N) result {
	return result{name, []float64{float64(value)}}
}

func (r result) median() float64 { return slices.Sorted(slices.Values(r.samples))[len(r.samples)/2] }

// table prints results, each with the ratio of the first to it.
func table(work string, unit func(float64) string, results ...result) {
	addPanel(panel{work, unit, results})
	fmt.Printf("| %s | Median | Coffer ÷ this |\n|---|--:|--:|\n", work)
	for i, r := range results {
		ratio := ""
		if i > 0 {
			ratio = fmt.Sprintf("%.3g", results[0].median()/r.median())
		}
		fmt.Printf("| %s | %s | %s |\n", strings.ReplaceAll(r.name, "|", `\|`), unit(r.median()), ratio)
	}
	fmt.Println()
}

func seconds(s float64) string {
	unit := 0
	for ; s < 1 && unit < 3; unit++ {
		s *= 1000
	}
	return fmt.Sprintf("%.3g %s", s, []string{"s", "ms", "µs", "ns"}[unit])
}

func byteCount(n float64) string {
	unit := 0
	for ; math.Abs(n) >= 1000 && unit < 3; unit++ {
		n /= 1000
	}
	return fmt.Sprintf("%.4g %s", n, []string{"B", "kB", "MB", "GB"}[unit])
}
