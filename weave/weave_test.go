package weave

import (
	"bytes"
	"io/fs"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/internal/text/linediff"
)

// A fixture is a weave in memory whose helpers fail the test on any error.
type fixture struct {
	*Weave
	t      testkit.T
	stream *Memory
}

// newFixture adds the versions one on top of the other.
func newFixture(t testkit.T, versions ...string) fixture {
	t.Helper()
	stream := new(Memory)
	w, err := Create(stream, "test")
	testkit.Must(t, err)
	f := fixture{w, t, stream}
	for _, text := range versions {
		f.add(w.All(), text)
	}
	return f
}

func openFixture(t testkit.T, data []byte) fixture {
	t.Helper()
	stream := NewMemory(data)
	w, err := Open(stream)
	testkit.Must(t, err)
	return fixture{w, t, stream}
}

func (f fixture) add(base Set, text string) int {
	f.t.Helper()
	id, err := f.Add(base, []byte(text))
	testkit.Must(f.t, err)
	return id
}

func (f fixture) view(set Set) *View {
	f.t.Helper()
	v, err := f.View(set)
	testkit.Must(f.t, err)
	return v
}

func (f fixture) text(set Set) string { return string(f.view(set).Bytes()) }

func (f fixture) want(set Set, want string) {
	f.t.Helper()
	var streamed strings.Builder
	n, err := f.view(set).WriteTo(&streamed)
	testkit.Must(f.t, err)
	if got := f.text(set); got != want || streamed.String() != want || n != int64(len(want)) {
		f.t.Fatalf("view %v is %.200q, streamed %.200q; want %.200q", set, got, streamed.String(), want)
	}
}

func (f fixture) export(required, omitted Set) fixture {
	f.t.Helper()
	var out Memory
	testkit.Must(f.t, f.Export(&out, required, omitted))
	return openFixture(f.t, out.Bytes())
}

// lines turns "a b" into "a\nb\n".
func lines(words string) string {
	var text strings.Builder
	for word := range strings.FieldsSeq(words) {
		text.WriteString(word + "\n")
	}
	return text.String()
}

func encode(e linediff.Encoding, text string) string { return string(e.Append([]byte(e.Mark()), text)) }

func TestCreateAndOpen(t *testing.T) {
	_, err := Open(new(Memory))
	testkit.WantErr(t, err, fs.ErrNotExist)
	f := newFixture(t, "a\n")
	_, err = Create(f.stream, "again")
	testkit.WantErr(t, err, fs.ErrExist)
	if again := openFixture(t, f.stream.Bytes()); again.ID() != "test" || again.MaxChange() != 1 {
		t.Errorf("reopened with id %q and %d changes", again.ID(), again.MaxChange())
	}
	_, err = Create(NewMemory([]byte("hi")), "")
	testkit.WantErr(t, err, ErrDamaged)
	for _, id := range []int{0, -1, 2, 1 << 30} {
		_, err = f.View(SetOf(id))
		testkit.WantErr(t, err, ErrUnknownChange)
		_, err = f.Add(SetOf(id), nil)
		testkit.WantErr(t, err, ErrUnknownChange)
		_, err = f.Change(id)
		testkit.WantErr(t, err, ErrUnknownChange)
	}
}

func TestTextComesBackExactly(t *testing.T) {
	versions := []string{
		"a\nb\n", "a\r\nb\r\n", "a\rb\r", "a\r\nb\rc\n\r", "a\nb", "a\rb", "a\n\n\n", "", "\n", "\r", "x",
		"\xef\xbb\xbf", "\xef\xbb\xbfa\n", "\xef\xbb\xbf\xef\xbb\xbfa", "caf\xe9\n\x83\x65\x83\x58\n",
		"\xff\xfe", "\xff\xfea\x00\n\x00\x00\xd8", "\xfe\xff\x00a\x00\r\x00\n", "a\x00\n\x00", "\xff\xfeodd",
		strings.Repeat("x", 10<<20), "a\n",
	}
	f := newFixture(t, versions...)
	for _, f := range []fixture{f, openFixture(t, f.stream.Bytes()), f.export(Set{}, Set{})} {
		for i, text := range versions {
			f.want(Range(1, i+1), text)
		}
	}
}

// However a file is saved, leaving out any changes gives what it gives for LF.
func TestEveryFormBehavesAlike(t *testing.T) {
	versions := []string{"b c", "a b c", "z a b c \u010a", "z a B c \u010a e"}
	clean := newFixture(t)
	for _, words := range versions {
		clean.add(clean.All(), lines(words))
	}
	for encoding := range linediff.UTF16BEMarked + 1 {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			for _, cut := range []string{"", end} {
				save := func(text string) string {
					return encode(encoding, strings.TrimSuffix(strings.ReplaceAll(text, "\n", end), cut))
				}
				f := newFixture(t)
				for _, words := range versions {
					f.add(f.All(), save(lines(words)))
				}
				for _, set := range subsets(Range(2, 4)) {
					f.want(set.With(1), save(clean.text(set.With(1))))
				}
			}
		}
	}
}

func subsets(of Set) []Set {
	sets := []Set{{}}
	for id := range of.All() {
		for _, set := range sets {
			sets = append(sets, set.With(id))
		}
	}
	return sets
}

func TestMerges(t *testing.T) {
	for name, c := range map[string]struct{ base, second, third, want string }{
		"newest first":           {"a\nb\n", "a\nx\nb\n", "a\ny\nb\n", "a\ny\nx\nb\n"},
		"insert, then replace":   {"a\nb\n", "a\nx\nb\n", "a\nB\n", "a\nx\nB\n"},
		"replace, then insert":   {"a\nb\n", "a\nB\n", "a\nx\nb\n", "a\nx\nB\n"},
		"insert among deleted":   {"a\nb\nc\nd\n", "a\nb\nx\nc\nd\n", "a\nd\n", "a\nx\nd\n"},
		"no final line end":      {"a", "a\nb", "a\nc", "a\nc\nb"},
		"CR before a blank line": {"a\n", "a\n\n", "a\nb\r", "a\nb\r\r\n"},
		"new encoding":           {"a\n", encode(linediff.UTF16LEMarked, "a\n"), "a\n\xe9\n", encode(linediff.UTF16LEMarked, "a\né\n")},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, c.base, c.second)
			f.add(SetOf(1), c.third)
			f.want(f.All(), c.want)
		})
	}
}

func TestBranchesDoNotInterleave(t *testing.T) {
	f := newFixture(t, lines("a z"), lines("a x1 z"))
	f.add(SetOf(1), lines("a y1 z"))
	f.add(SetOf(1, 2), lines("a x2 x1 z"))
	f.add(SetOf(1, 3), lines("a y2 y1 z"))
	f.want(f.All(), lines("a y2 y1 x2 x1 z"))
}

func TestRefusals(t *testing.T) {
	f := newFixture(t)
	for _, c := range []struct {
		data []byte
		want error
	}{
		{[]byte("\x7fELF\x02\x01\x01\x00\x00\x00"), ErrBinary},
		{make([]byte, MaxTextSize+1), ErrTooLarge},
		{bytes.Repeat([]byte("\n"), maxLines+1), ErrTooLarge},
	} {
		testkit.WantErr(t, CheckText(c.data), c.want)
		_, err := f.Add(Set{}, c.data)
		testkit.WantErr(t, err, c.want)
	}
	_, err := Create(new(Memory), strings.Repeat("x", maxID+1))
	testkit.WantErr(t, err, ErrTooLarge)
}

func TestChangeAndDiff(t *testing.T) {
	f := newFixture(t, lines("a b c"), lines("a B c d"))
	b, c, newB, d := Line{1, 1, "b\n"}, Line{1, 2, "c\n"}, Line{2, 0, "B\n"}, Line{2, 1, "d\n"}
	change, err := f.Change(2)
	testkit.Must(t, err)
	if want := (Change{SetOf(1), []Insertion{{b, true, []Line{newB}}, {c, false, []Line{d}}}, []Line{b}}); !reflect.DeepEqual(change, want) {
		t.Errorf("got %+v", change)
	}
	edits, err := f.Diff(SetOf(1, 2), SetOf(1))
	testkit.Must(t, err)
	if want := []Edit{{1, 1, []Line{newB}, []Line{b}}, {3, 3, []Line{d}, nil}}; !reflect.DeepEqual(edits, want) {
		t.Errorf("got %+v", edits)
	}
	if got := slices.Collect(f.view(f.All()).Lines()); !slices.Equal(got, []Line{{1, 0, "a\n"}, newB, c, d}) {
		t.Errorf("got %+v", got)
	}
}

// The example of the paper: nine changes, the first five required and the
// seventh and eighth omitted.
func TestExportAllowsExactlyItsViews(t *testing.T) {
	f := newFixture(t)
	text := ""
	for word := range strings.FieldsSeq("1 2 3 4 5 6 secret7 secret8 9") {
		text += word + "\n"
		f.add(f.All(), text)
	}
	export := f.export(Range(1, 5), SetOf(7, 8))
	var allowed []string
	for _, set := range subsets(f.All()) {
		if _, err := export.View(set); err == nil {
			allowed = append(allowed, set.String())
		}
	}
	if want := []string{"1-5", "1-6", "1-5,9", "1-6,9"}; !slices.Equal(allowed, want) {
		t.Errorf("allowed %q", allowed)
	}
	if bytes.Contains(export.stream.Bytes(), []byte("secret")) {
		t.Error("omitted text was exported")
	}
	_, err := export.Change(7)
	testkit.WantErr(t, err, ErrNotExported)
	var diff strings.Builder
	testkit.WantErr(t, export.WriteChange(&diff, 2, nil), ErrNotExported)
	if testkit.Must(t, export.WriteChange(&diff, 9, nil)); !strings.HasSuffix(diff.String(), " 6\n+9\n") {
		t.Errorf("change 9 is %q", diff.String())
	}
	if export.Export(new(Memory), SetOf(7), Set{}) == nil {
		t.Error("an omitted change could be required")
	}
}

func TestTheLastLineOfRoomCanBeUsed(t *testing.T) {
	testkit.SkipIfShort(t)
	f := crafted(t, 2, func(id int) change {
		if id == 1 {
			return insertsLines(maxLines - 3)
		}
		return insertsLines(2)
	})
	_, err := f.Add(SetOf(2), []byte("\na\n\nb"))
	testkit.WantErr(t, err, ErrTooLarge)
	f.want(SetOf(2, f.add(SetOf(2), "\n\na")), "\n\na")
}
