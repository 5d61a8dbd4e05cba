package weave

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/internal/text/linediff"
)

func randomSubset(r *rand.Rand, of Set, keep float64) Set {
	var ids []int
	for id := range of.All() {
		if r.Float64() < keep {
			ids = append(ids, id)
		}
	}
	return SetOf(ids...)
}

// randomEdit returns a new version of a view, in any form. The lines that it
// makes up are common ones, or name the change that they are meant for.
func randomEdit(r *rand.Rand, v *View, id int) string {
	var text []string
	for line := range v.Lines() {
		text = append(text, line.Text)
	}
	for range r.IntN(4) {
		var fresh []string
		for range r.IntN(4) {
			word := []string{"", "x", "é", fmt.Sprintf("<%d>", id)}[r.IntN(4)]
			fresh = append(fresh, word+[]string{"\n", "\n", "\n", "\r\n", "\r", ""}[r.IntN(6)])
		}
		at := r.IntN(len(text) + 1)
		text = slices.Replace(text, at, min(len(text), at+r.IntN(3)), fresh...)
	}
	encoding := v.encoding
	if r.IntN(6) == 0 {
		encoding = []linediff.Encoding{linediff.Plain, linediff.UTF8Marked, linediff.UTF16LEMarked, linediff.UTF16BEMarked}[r.IntN(4)]
	}
	return encode(encoding, strings.Join(text, ""))
}

// A model replays changes into a plain list, as the ordering rule reads.
type model struct {
	order    []Line
	deleters map[Line][]int
}

func (m *model) apply(id int, c Change) {
	for _, in := range c.Insertions {
		at := slices.Index(m.order, in.Anchor)
		if !in.Before {
			at++
		}
		m.order = slices.Insert(m.order, at, in.Lines...)
	}
	for _, line := range c.Deletions {
		m.deleters[line] = append(m.deleters[line], id)
	}
}

func (m *model) view(set Set) []Line {
	return slices.DeleteFunc(slices.Clone(m.order), func(line Line) bool {
		return !set.Contains(line.Change) || slices.ContainsFunc(m.deleters[line], set.Contains)
	})
}

func sameContent(a, b Line) bool {
	a.Text, _ = linediff.CutEnd(a.Text)
	b.Text, _ = linediff.CutEnd(b.Text)
	return a == b
}

func TestRandomHistories(t *testing.T) {
	for seed := range uint64(300) {
		r := rand.New(rand.NewPCG(seed, 0))
		f, m := newFixture(t), model{deleters: map[Line][]int{}}
		texts := map[*Set]string{}
		for range 14 {
			base := randomSubset(r, f.All(), []float64{0.5, 0.9, 1}[r.IntN(3)])
			text := randomEdit(r, f.view(base), f.MaxChange()+1)
			id := f.add(base, text)
			texts[new(base.With(id))] = text
			other := randomSubset(r, f.All(), 0.7)
			texts[&other] = f.text(other)
			if got := f.view(base.With(id)).Conflicts(); got != nil {
				t.Fatalf("seed %d: change %d leaves conflicts %v", seed, id, got)
			}
			change, err := f.Change(id)
			testkit.Must(t, err)
			m.apply(id, change)

			switch r.IntN(8) {
			case 0:
				f.stream = new(Memory)
				testkit.Must(t, f.GC(f.stream, nil))
			case 1:
				f = openFixture(t, f.stream.Bytes())
			}
		}
		for set, text := range texts {
			// No add or GC has altered it, and its order is the one of all views.
			f.want(*set, text)
			got := slices.Collect(f.view(*set).Lines())
			if !slices.EqualFunc(got, m.view(*set), sameContent) {
				t.Fatalf("seed %d: view %v is %v, want %v", seed, set, got, m.view(*set))
			}
			if split := linediff.Split(f.view(*set).encoding.Decode([]byte(text))); len(split) != len(got) {
				t.Fatalf("seed %d: view %v glues lines: %q", seed, set, text)
			}
			checkMarkers(t, f.view(*set))
			checkDiff(t, f, &m, *set, randomSubset(r, f.All(), 0.7))
		}
		checkExport(t, r, f)
	}
}

func checkDiff(t *testing.T, f fixture, m *model, from, to Set) {
	edits, err := f.Diff(from, to)
	testkit.Must(t, err)
	got := m.view(from)
	for _, e := range edits {
		got = slices.Replace(got, e.NewStart, e.NewStart+len(e.Deleted), e.Inserted...)
	}
	if !slices.Equal(got, m.view(to)) {
		t.Fatalf("the diff of %v and %v gives %v", from, to, got)
	}
}

// checkMarkers wants a pair of markers for each conflict, and no line lost.
func checkMarkers(t testkit.T, v *View) {
	s := v.survey()
	if len(s.regions) == 0 {
		return
	}
	marked := slices.Collect(s.finish(s.marked))
	opened := 0
	for _, line := range marked {
		if line.Change == 0 && strings.HasPrefix(line.Text, "<<<<<<< ") {
			opened++
		}
	}
	if opened != len(v.Conflicts()) {
		t.Fatalf("%d markers for %v", opened, v.Conflicts())
	}
	for line := range v.Lines() {
		if !slices.ContainsFunc(marked, func(m Line) bool { return sameContent(m, line) }) {
			t.Fatalf("the markers of view %v lose %v", v.set, line)
		}
	}
}

func checkExport(t *testing.T, r *rand.Rand, f fixture) {
	required := randomSubset(r, f.All(), 0.3)
	omitted := randomSubset(r, f.All().Minus(required), 0.3)
	export := f.export(required, omitted).export(Set{}, Set{})
	for range 10 {
		set := randomSubset(r, f.All(), 0.6)
		allowed := set.Union(required).Minus(omitted)
		export.want(allowed, f.text(allowed))
		if got, want := export.view(allowed).Conflicts(), f.view(allowed).Conflicts(); !reflect.DeepEqual(got, want) {
			t.Fatalf("the export has conflicts %v, want %v", got, want)
		}
		if _, err := export.View(set); !set.Equal(allowed) {
			testkit.WantErr(t, err, ErrNotExported)
		}
	}
	for id := range omitted.All() {
		if export.history.Load().change(int32(id)).text != "" {
			t.Fatalf("the export holds text of change %d", id)
		}
	}
	base := export.All()
	text := randomEdit(r, export.view(base), 0)
	export.want(base.With(export.add(base, text)), text)
}
