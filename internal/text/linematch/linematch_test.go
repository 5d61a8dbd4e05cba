package linematch

import (
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/internal/text/linediff"
)

func scan(pattern string, o Options, file []byte, chunk int) (found string) {
	form := FormOf(file[:min(len(file), SampleSize)])
	s := testkit.Got(Compile(pattern, o)).Scanner(form, math.MaxInt, func(h Hit) {
		if h.Cut {
			h.Text = []byte("cut")
		}
		found += fmt.Sprintf("%d:%s;", h.Line, h.Text)
	})
	for ; len(file) > 0; file = file[min(chunk, len(file)):] {
		s.Add(s.Digest(file[:min(chunk, len(file))]).Clone())
	}
	s.Close(true)
	return found
}

func TestAgainstRegexp(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	some := func(n int, parts ...string) (text string) {
		for range r.IntN(n) {
			text += parts[r.IntN(len(parts))]
		}
		return text
	}
	for range testkit.Rounds(4000, 400_000) {
		o := Options{IgnoreCase: r.IntN(3) == 0, Fixed: r.IntN(6) == 0, WholeLine: r.IntN(6) == 0, Invert: r.IntN(4) == 0, Remember: r.IntN(2) == 0}
		pattern := some(6, "a", "Z", "k", "ab", "é", "Ж", ".", "*", "+", "?", "|", "(a|bk)", "^", "$", "[aA]", "(?i:s)", `\b`, "{2}", " ", `\n`)
		source := pattern
		if o.Fixed {
			source = regexp.QuoteMeta(source)
		}
		if _, err := regexp.Compile(source); err != nil {
			continue
		}
		if o.WholeLine {
			source = "^(?:" + source + ")$"
		}
		if o.IgnoreCase {
			source = "(?i)" + source
		}
		text := some(60, "a", "A", "b", "z", "Z", "k", "\u212a", "S", "é", "É", "ж", "Ж", "@[`{", ".", " ", "\n", "\n", "\n")
		re, want, number := regexp.MustCompile(source), "", 0
		for line := range strings.Lines(text) {
			line = strings.TrimSuffix(line, "\n")
			if number++; re.MatchString(line) != o.Invert {
				want += fmt.Sprintf("%d:%s;", number, line)
			}
		}
		if got := scan(pattern, o, []byte(text), 1+r.IntN(80)); got != want {
			t.Fatalf("%q with %+v in %q gave %q, want %q", pattern, o, text, got, want)
		}
	}
}

func TestTextAsPeopleSaveIt(t *testing.T) {
	for encoding := range linediff.UTF16BEMarked + 1 {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			file := encoding.Append([]byte(encoding.Mark()), strings.ReplaceAll("café 😀\n\ntea\ncafé 😀\n", "\n", end))
			for _, chunk := range []int{1, 3, 100} {
				testkit.Equal(t, scan("^café 😀$", Options{}, file, chunk), "1:café 😀;4:café 😀;")
			}
		}
	}
	latin1 := []byte("tea\ncaf\xe9\ncafe\n")
	testkit.Equal(t, scan("café", Options{}, latin1, 100), "2:caf\xe9;")
	testkit.Equal(t, scan("CAF\xc9", Options{IgnoreCase: true}, latin1, 100), "2:caf\xe9;")
	testkit.Equal(t, scan("caf\nt", Options{WholeWord: true}, []byte("café\nt-\nat t_\n"), 100), "2:t-;")
}

func TestLinesTooLongToHold(t *testing.T) {
	const chunk = 1 << 20
	file := []byte("x\nstart" + strings.Repeat(" ", MaxLine+chunk-10) + "needle\r\nneedle")
	testkit.Equal(t, scan("needle", Options{}, file, chunk), "2:cut;3:needle;")
	testkit.Equal(t, scan("^start +needle$", Options{}, file, chunk), "2:cut;")
	testkit.Equal(t, scan("^needle", Options{}, file, chunk), "3:needle;")
}
