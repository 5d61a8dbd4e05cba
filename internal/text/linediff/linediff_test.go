package linediff

import (
	"bytes"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

func randomLines(r *rand.Rand, n, alphabet int) []string {
	lines := make([]string, n)
	for i := range lines {
		lines[i] = strconv.Itoa(r.IntN(alphabet)) + "\n"
	}
	return lines
}

// checkedCost checks that the diff turns a into b, and counts its lines.
func checkedCost(t *testing.T, a, b []string) (cost int) {
	t.Helper()
	var got []string
	at := 0
	for i, e := range Diff(a, b) {
		if i > 0 && e.OldStart <= at {
			t.Fatalf("edit %v touches the one before", e)
		}
		got = append(append(got, a[at:e.OldStart]...), b[e.NewStart:e.NewEnd]...)
		at = e.OldEnd
		cost += e.OldEnd - e.OldStart + e.NewEnd - e.NewStart
	}
	if got = append(got, a[at:]...); !slices.Equal(got, b) {
		t.Fatalf("the diff of %q and %q gives %q", a, b, got)
	}
	return cost
}

func leastCost(a, b []string) int {
	row := make([]int, len(b)+1)
	for _, x := range a {
		above := slices.Clone(row)
		for j, y := range b {
			if row[j+1] = max(row[j], above[j+1]); x == y {
				row[j+1] = above[j] + 1
			}
		}
	}
	return len(a) + len(b) - 2*row[len(b)]
}

func TestDiffIsMinimal(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 20000 {
		alphabet := 1 + r.IntN(8)
		a, b := randomLines(r, r.IntN(20), alphabet), randomLines(r, r.IntN(20), alphabet)
		if got, want := checkedCost(t, a, b), leastCost(a, b); got != want {
			t.Fatalf("%q to %q costs %d, want %d", a, b, got, want)
		}
	}
}

func TestDiffPastTheExactBound(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	for _, alphabet := range []int{2, 50, 3000} {
		for _, n := range []int{3, 700, 5000} {
			a, b := randomLines(r, 5000, alphabet), randomLines(r, n, alphabet)
			checkedCost(t, a, b)
			checkedCost(t, b, a)
		}
	}
	a := randomLines(r, 20000, 1<<30)
	if cost := checkedCost(t, a, slices.Concat(a[2000:], a[:2000])); cost != 4000 {
		t.Errorf("moving 2000 lines costs %d", cost)
	}
}

func TestDiffSlides(t *testing.T) {
	for _, c := range []struct {
		a, b string
		want Edit
	}{
		{"ab", "abab", Edit{2, 2, 2, 4}},
		{"xaay", "xbay", Edit{1, 2, 1, 2}},
		{"xaay", "xaby", Edit{2, 3, 2, 3}},
	} {
		if got := Diff(strings.Split(c.a, ""), strings.Split(c.b, "")); !slices.Equal(got, []Edit{c.want}) {
			t.Errorf("%s to %s: %v, want %v", c.a, c.b, got, c.want)
		}
	}
}

func TestSplit(t *testing.T) {
	for _, want := range [][]string{{}, {"a"}, {"a\n", "\n"}, {"a\r\n", "b\r", "\r\n", "\n", "c"}, {"\r", "\r"}} {
		if got := Split(strings.Join(want, "")); !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestEncodings(t *testing.T) {
	for _, c := range []struct {
		data, text string
		encoding   Encoding
	}{
		{"", "", Plain},
		{"caf\xe9\n", "caf\xe9\n", Plain},
		{"\xff\xfeodd", "\xff\xfeodd", Plain},
		{"\xef\xbb\xbfa", "a", UTF8Marked},
		{"a\x00\n\x00", "a\n", UTF16LE},
		{"\x00a\x00\n", "a\n", UTF16BE},
		{"\xff\xfe\x0a\x01\x3d\xd8\x00\xde", "\u010a\U0001f600", UTF16LEMarked},
		{"\xfe\xff\xd8\x00\x00a\xdc\x00", "\xed\xa0\x80a\xed\xb0\x80", UTF16BEMarked},
	} {
		e, ok := Detect([]byte(c.data))
		if !ok || e != c.encoding {
			t.Fatalf("%q is detected as %d, %v", c.data, e, ok)
		}
		if text := e.Decode([]byte(c.data)); text != c.text {
			t.Errorf("%q decodes to %q", c.data, text)
		}
		if data := e.Append([]byte(e.Mark()), c.text); string(data) != c.data {
			t.Errorf("%q comes back as %q", c.data, data)
		}
	}
	for _, data := range []string{"\x00", "a\x00b", "\x01\x00\x02\x00", "\xff\xfe\x00\x00", "\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR"} {
		if _, ok := Detect([]byte(data)); ok {
			t.Errorf("%q passes for text", data)
		}
	}
}

func TestPatchAccepts(t *testing.T) {
	testkit.Need(t, "patch")
	r := rand.New(rand.NewPCG(3, 3))
	texts := []string{"", "a", "a\n", "a\r\nb\r\n", "a\r\nc\r\n", "a\rb\r", "-- a\n\\ b\n\n", "\xff\xfea\x00\n\x00b\x00\n\x00", "\xff\xfea\x00\n\x00"}
	lines := randomLines(r, 60, 9)
	for range 20 {
		i := r.IntN(len(lines) - 3)
		lines = slices.Replace(lines, i, i+r.IntN(3), randomLines(r, r.IntN(4), 9)...)
		lines[r.IntN(len(lines))] = strconv.Itoa(len(texts)) + "!\n"
		texts = append(texts, strings.Join(lines, ""))
	}
	dir, name := t.TempDir(), "a \"name\"\t\\é"
	for i, before := range texts {
		after := texts[(i+1)%len(texts)]
		var diff bytes.Buffer
		if err := WriteUnified(&diff, []byte(before), []byte(after), Options{OldName: name, NewName: name}); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(filepath.Join(dir, name), []byte(before), 0o600); err != nil {
			t.Fatal(err)
		}
		patch := exec.Command("patch", "-p0", "--force", "--fuzz=0")
		patch.Dir, patch.Stdin = dir, &diff
		if out, err := patch.CombinedOutput(); err != nil || bytes.Contains(out, []byte("offset")) {
			t.Fatalf("%q to %q: %v: %s", before, after, err, out)
		}
		if got, _ := os.ReadFile(filepath.Join(dir, name)); string(got) != after {
			t.Fatalf("%q patched is %q, want %q", before, got, after)
		}
	}
}

func TestTerminalOutput(t *testing.T) {
	var out strings.Builder
	before := UTF16LE.Append(nil, "a\rb\r")
	if err := WriteUnified(&out, before, []byte("a\r\x1b[2J\x9b\u202e\n"), Options{OldName: "\x1b", NewName: "b", Color: true}); err != nil {
		t.Fatal(err)
	}
	want := bold + `--- "\033"` + reset + "\n" + bold + "+++ b" + reset + "\n" + cyan + "@@ -1,2 +1,2 @@" + reset + "\n a\n" +
		red + `-b\r` + reset + "\n" + green + `+\x1b[2J\x9b\u202e` + reset + "\n"
	if out.String() != want {
		t.Errorf("got  %q\nwant %q", out.String(), want)
	}
}

func BenchmarkDiffUnrelated(b *testing.B) {
	for _, alphabet := range []int{2, 1000, 100000} {
		r := rand.New(rand.NewPCG(4, 4))
		x, y := randomLines(r, 100000, alphabet), randomLines(r, 100000, alphabet)
		b.Run(strconv.Itoa(alphabet), func(b *testing.B) {
			for b.Loop() {
				Diff(x, y)
			}
		})
	}
}
