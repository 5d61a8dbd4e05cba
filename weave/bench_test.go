package weave

import (
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

// benchmarkPrint measures all that printing a view takes, conflicts included.
func benchmarkPrint(b *testing.B, name string, stream *Memory, set Set) {
	b.Run(name, func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			w, err := Open(stream)
			testkit.Must(b, err)
			v, err := w.View(set)
			testkit.Must(b, err)
			_, err = v.WriteTo(io.Discard)
			testkit.Must(b, err)
			v.Conflicts()
		}
		b.ReportMetric(float64(len(stream.Bytes())), "stream-bytes")
	})
}

func BenchmarkNEWS(b *testing.B) {
	f, _ := importFile(b, testkit.CloneTZ(b), "NEWS")
	packed := f.export(Set{}, Set{})
	benchmarkPrint(b, "print", f.stream, f.All())
	benchmarkPrint(b, "print after GC", packed.stream, f.All())
	benchmarkPrint(b, "print with conflicts", packed.stream, f.All().Minus(Range(500, 600)))
	b.Run("add", func(b *testing.B) {
		base, text := Range(1, f.MaxChange()-1), f.view(f.All()).Bytes()
		for b.Loop() {
			_, err := f.Add(base, text)
			testkit.Must(b, err)
		}
	})
}

// BenchmarkGrowth prints a file of 1,000 lines after ever more changes: in a
// line, and each made on change 1, where nearly all of them conflict.
func BenchmarkGrowth(b *testing.B) {
	for _, changes := range []int{1000, 10000} {
		r := rand.New(rand.NewPCG(1, 1))
		fresh := func() string { return fmt.Sprintf("line %x\n", r.Uint64()) }
		first := make([]string, 1000)
		for i := range first {
			first[i] = fresh()
		}
		line, star := newFixture(b, strings.Join(first, "")), newFixture(b, strings.Join(first, ""))
		latest := slices.Clone(first)
		for range changes - 1 {
			at, branch := r.IntN(len(first)), slices.Clone(first)
			latest[at], branch[at] = fresh(), fresh()
			line.add(line.All(), strings.Join(latest, ""))
			star.add(SetOf(1), strings.Join(branch, ""))
		}
		benchmarkPrint(b, fmt.Sprint("line of ", changes), line.export(Set{}, Set{}).stream, line.All())
		benchmarkPrint(b, fmt.Sprint("star of ", changes), star.export(Set{}, Set{}).stream, star.All())
	}
}
