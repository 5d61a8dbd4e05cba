package weave

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/internal/text/linediff"
)

func marked(f fixture, set Set) string {
	var out strings.Builder
	testkit.Must(f.t, f.view(set).WriteMarked(&out))
	return out.String()
}

func TestConflicts(t *testing.T) {
	for _, c := range []struct {
		name      string
		changes   string // "base:words;..."
		view      string
		conflicts string
		marked    string // "|" ends a line
	}{
		{"apart", "none:a b c;1:A b c;1:a b C", "all", "[]", "A|b|C|"},
		{"one line", "none:a b c;1:a x c;1:a y c", "all", "[{1 3 2-3 none}]", "a|<<<<<<< change 2|x|=======|y|>>>>>>> change 3|c|"},
		{"neighbours", "none:a b;1:A b;1:a B", "all", "[{0 2 2-3 none}]", "<<<<<<< change 2|A|b|=======|a|B|>>>>>>> change 3|"},
		{"delete and edit", "none:a b c;1:a c;1:a B c", "all", "[{1 2 2-3 none}]", "a|<<<<<<< change 2|=======|B|>>>>>>> change 3|c|"},
		{"same deletion", "none:a b c;1:a c;1:a c", "all", "[]", "a|c|"},
		{"other deletions", "none:a b c;1:a c;1:a b", "all", "[{1 1 2-3 none}]", "a|<<<<<<< change 2|c|=======|b|>>>>>>> change 3|"},
		{"three", "none:a;1:x;1:y;1:z", "all", "[{0 3 2-4 none}]", "<<<<<<< change 2|x|======= change 3|y|=======|z|>>>>>>> change 4|"},
		{"resolved", "none:a;1:x;1:y;1-3:xy", "all", "[]", "xy|"},
		{"accepted", "none:a;1:x;1:y;1-3:x y", "all", "[]", "x|y|"},
		{"resolved on a branch", "none:a b c;1:x b c;1:y b c;1-3:x y b c;1:a b C", "all", "[]", "x|y|b|C|"},
		{"one side goes on", "none:a;1:x;1:y;1,2:X", "all", "[{0 2 3-4 none}]", "<<<<<<< change 3|y|=======|X|>>>>>>> change 4|"},
		{"old branch elsewhere", "none:a z;1:a Z;1:p q r a z;1,3:P q r a z;1,3:p q R a z", "all", "[]", "P|q|R|a|Z|"},
		{"cherry-pick", "none:a b c;1:a x c;1-2:a y c", "1,3", "[{1 3 3 2}]", "a|<<<<<<< without change 2|b|=======|y|>>>>>>> change 3|c|"},
		{"cherry-pick accepted", "none:a;1:x;1-2:y;1,3:y", "1,3,4", "[]", "y|"},
		{"inside a missing run", "none:a;1:a x y;1-2:a x n y", "1,3", "[{1 2 3 2}]", "a|<<<<<<< without change 2|=======|n|>>>>>>> change 3|"},
		{"beside a missing run", "none:a;1:a x y;1-2:a x y n", "1,3", "[]", "a|n|"},
	} {
		t.Run(c.name, func(t *testing.T) {
			f := newFixture(t)
			parse := func(text string) Set {
				set, err := f.ParseSet(text, Set{}, nil)
				testkit.Must(t, err)
				return set
			}
			for change := range strings.SplitSeq(c.changes, ";") {
				base, words, _ := strings.Cut(change, ":")
				f.add(parse(base), lines(words))
			}
			if got := fmt.Sprint(f.view(parse(c.view)).Conflicts()); got != c.conflicts {
				t.Errorf("got conflicts %s, want %s", got, c.conflicts)
			}
			if got := strings.ReplaceAll(marked(f, parse(c.view)), "\n", "|"); got != c.marked {
				t.Errorf("got  %s\nwant %s", got, c.marked)
			}
		})
	}
}

func TestMarkersKeepTheForm(t *testing.T) {
	save := func(text string) string { return encode(linediff.UTF16BEMarked, text) }
	f := newFixture(t, save("a\r\nz"), save("x\r\nz"))
	f.add(SetOf(1), save("y\r\nz"))
	if got := marked(f, f.All()); got != save("<<<<<<< change 2\r\nx\r\n=======\r\ny\r\n>>>>>>> change 3\r\nz") {
		t.Errorf("got %q", got)
	}
}

// Two edits conflict exactly when their ranges overlap or touch, unless they are
// the same deletion. Each side of the markers is what its author submitted.
func TestTwoEditsAgainstRanges(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	base := linediff.Split(lines("a b c d e f"))
	type edit struct{ start, end, fresh int }
	for range 3000 {
		f := newFixture(t, strings.Join(base, ""))
		var edits [2]edit
		var texts [2]string
		for i := range edits {
			start := r.IntN(len(base) + 1)
			e := edit{start, min(len(base), start+r.IntN(4)), r.IntN(3)}
			if e.start == e.end {
				e.fresh++
			}
			edits[i] = e
			texts[i] = strings.Join(slices.Concat(base[:e.start], slices.Repeat([]string{fmt.Sprintln(i)}, e.fresh), base[e.end:]), "")
			f.add(SetOf(1), texts[i])
		}
		a, b := edits[0], edits[1]
		want := a.start <= b.end && b.start <= a.end && (a != b || a.fresh > 0)
		if got := f.view(f.All()).Conflicts(); (len(got) == 1) != want || len(got) > 1 {
			t.Fatalf("%v and %v: got %v", a, b, got)
		}
		if want {
			head, rest, _ := strings.Cut(marked(f, f.All()), "<<<<<<< change 2\n")
			ours, rest, _ := strings.Cut(rest, "=======\n")
			theirs, tail, _ := strings.Cut(rest, ">>>>>>> change 3\n")
			if head+ours+tail != texts[0] || head+theirs+tail != texts[1] {
				t.Fatalf("%v and %v: got\n%s", a, b, marked(f, f.All()))
			}
		}
	}
}
