package weave

import (
	"bytes"
	"reflect"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

// crafted stores changes that would take Add too long to make.
func crafted(t *testing.T, n int, nth func(id int) change) fixture {
	changes := make([]change, n)
	for i := range changes {
		changes[i] = nth(i + 1)
	}
	f := newFixture(t)
	testkit.Must(t, f.pack(changes))
	return f
}

func insertsLines(n int) change {
	c := change{insertions: []insertion{{count: int32(n)}}, text: strings.Repeat("\n", n)}
	for i := range n {
		c.ends = append(c.ends, int32(i+1))
	}
	return c
}

func deletes(base Set, first, last int) change {
	return change{base: base, deletions: []span{{int32(first), int32(last)}}}
}

func TestTangledViewsAreOneConflict(t *testing.T) {
	const n = 8000
	for name, nth := range map[string]func(id int) change{
		"witnesses": func(id int) change {
			if id <= n {
				return insertsLines(1)
			}
			return change{base: SetOf(n)}
		},
		"orphans": func(id int) change {
			switch {
			case id == 1:
				return insertsLines(n)
			case id <= n:
				return deletes(SetOf(1), id, id)
			}
			return change{base: SetOf(2)}
		},
		"sides": func(id int) change {
			switch {
			case id <= 2:
				return insertsLines(1)
			case id%2 == 1:
				return change{}
			}
			return deletes(SetOf(2, id-1), 2, 2)
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := crafted(t, 2*n, nth)
			view := f.view(f.All().Without(1))
			want := []Conflict{{End: bytes.Count(view.Bytes(), []byte("\n")), Changes: view.set}}
			if got := view.Conflicts(); !reflect.DeepEqual(got, want) {
				t.Errorf("got %d conflicts, want only %v", len(got), want)
			}
			var out bytes.Buffer
			if testkit.WantErr(t, view.WriteMarked(&out), ErrTooLarge); out.Len() > 0 {
				t.Error("a refusal has output")
			}
		})
	}
}

func TestMarkersTakeManySidesButNotAny(t *testing.T) {
	f := crafted(t, 8000, func(int) change { return insertsLines(1) })
	var out bytes.Buffer
	testkit.Must(t, f.view(Range(1, 1000)).WriteMarked(&out))
	if dividers := strings.Count(out.String(), "======="); dividers != 999 {
		t.Errorf("%d dividers between 1000 sides", dividers)
	}
	testkit.WantErr(t, f.view(f.All()).WriteMarked(&out), ErrTooLarge)
}

func TestSummary(t *testing.T) {
	f := newFixture(t, "a\nb\nc\nd\n", "x\nc\ny\n")
	got, err := f.Summary(2)
	testkit.Must(t, err)
	if want := (Summary{Base: SetOf(1), Inserted: 2, Deleted: 3}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	for _, id := range []int{-1, 0, 3} {
		_, err = f.Summary(id)
		testkit.WantErr(t, err, ErrUnknownChange)
	}
	_, err = f.export(SetOf(1), SetOf(2)).Summary(2)
	testkit.WantErr(t, err, ErrNotExported)
}
