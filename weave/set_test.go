package weave

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

func TestSetAgainstBits(t *testing.T) {
	setOf := func(bits uint16) Set {
		var ids []int
		for i := range 16 {
			if bits>>i&1 != 0 {
				ids = append(ids, i+1, i+1)
			}
		}
		slices.Reverse(ids)
		return SetOf(ids...)
	}
	r := rand.New(rand.NewPCG(1, 1))
	for range 5000 {
		x, y := uint16(r.Uint32()|r.Uint32()), uint16(r.Uint32())
		a, b := setOf(x), setOf(y)
		var parsed Set
		testkit.Must(t, parsed.UnmarshalText([]byte(a.String())))
		if !a.Union(b).Equal(setOf(x|y)) || !a.Minus(b).Equal(setOf(x&^y)) || !a.intersect(b).Equal(setOf(x&y)) ||
			a.covers(b) != (y&^x == 0) || a.Contains(3) != (x&4 != 0) || !parsed.Equal(a) ||
			a.Len() != len(slices.Collect(a.All())) {
			t.Fatalf("wrong for %v and %v", a, b)
		}
	}
}

func lookupView(name string) (Set, bool) { return Range(1, 3), name == "v1" || name == "2024-01-05" }

func TestParseSet(t *testing.T) {
	f := newFixture(t, make([]string, 9)...)
	for text, want := range map[string]string{
		"7": "7", "1-9": "1-9", "all": "1-9", "none": "none", "v1,5": "1-3,5", "2024-01-05": "1-3",
		"^5": "1-4,6", "^v1,2": "2,4-6", "all,^2-8,5": "1,5,9", "5,^all": "none", " 1 , 3-3,^none": "1,3",
	} {
		if got, err := f.ParseSet(text, Range(1, 6), lookupView); err != nil || got.String() != want {
			t.Errorf("%q is %v, %v; want %s", text, got, err, want)
		}
	}
	for _, text := range []string{"0", "10", "^10", "1-10", "1-1000000000"} {
		_, err := f.ParseSet(text, Set{}, nil)
		testkit.WantErr(t, err, ErrUnknownChange)
	}
	for _, text := range []string{"", "1,", "^", "^^1", "3-1", "-1", "+1", "1-", "v2", "1 2", strings.Repeat("9", 30), "\x1b"} {
		if got, err := f.ParseSet(text, Set{}, lookupView); err == nil || strings.Contains(err.Error(), "\x1b") {
			t.Errorf("%q is %v, %v", text, got, err)
		}
	}
	for _, name := range []string{"", "all", "none", "12", "1-2", "^a", "a,b", " a", "a\nb", "\xff"} {
		if ValidViewName(name) {
			t.Errorf("%q passes for a name", name)
		}
	}
}

func TestANameIsLookedUpOnce(t *testing.T) {
	w, lookups := newFixture(t, make([]string, 9)...), 0
	set, err := w.ParseSet("9,^v,"+strings.Repeat("v, ^ v,", 1000)+"v,^2", Set{}, func(string) (Set, bool) {
		lookups++
		return Range(1, 3), true
	})
	if testkit.Must(t, err); set.String() != "1,3,9" || lookups != 1 {
		t.Errorf("got %v after %d lookups", set, lookups)
	}
}

func FuzzParseSet(f *testing.F) {
	f.Add("^v1,2-4,all,none")
	w := newFixture(f, make([]string, 9)...)
	f.Fuzz(func(t *testing.T, text string) {
		set, err := w.ParseSet(text, Range(1, 6), lookupView)
		if err != nil {
			return
		}
		if again, err := w.ParseSet(set.String(), Set{}, nil); err != nil || !again.Equal(set) {
			t.Fatalf("%v comes back as %v, %v", set, again, err)
		}
	})
}
