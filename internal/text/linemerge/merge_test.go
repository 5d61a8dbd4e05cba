package linemerge

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/internal/text/linediff"
)

// lines makes a line of each letter.
func lines(letters string) []byte {
	var text []byte
	for _, letter := range []byte(letters) {
		text = append(text, letter, '\n')
	}
	return text
}

func TestMerge(t *testing.T) {
	for _, c := range []struct {
		why, base, ours, theirs string
		keepOurs, keepTheirs    string
		conflicts               []int
	}{
		{"apart", "abcde", "Abcde", "abcdE", "AbcdE", "AbcdE", nil},
		{"the same edit", "abcde", "aBcde", "aBcdE", "aBcdE", "aBcdE", nil},
		{"one line", "abcde", "aXcde", "aYcdE", "aXcdE", "aYcdE", []int{2}},
		{"neighbours", "abcd", "aBcd", "abCd", "aBcd", "abCd", []int{2}},
		{"both append", "a", "ab", "ac", "ab", "ac", []int{2}},
		{"no base", "", "ab", "ac", "ab", "ac", []int{2}},
		{"which x is gone", "axxxxb", "axxxb", "axYxxxb", "axxxb", "axYxxxb", []int{3}},
		{"which block moved", "abcdefgh", "aefgbcdh", "abCdefgh", "aefgbcdh", "abCdefgh", []int{2}},
		{"a new paragraph", "a c", "A c", "a b c", "A b c", "A b c", nil},
		{"a line moved far", "abcdefgh", "bcdefgah", "abcDefgh", "bcDefgah", "bcDefgah", nil},
	} {
		t.Run(c.why, func(t *testing.T) {
			for policy, want := range map[Policy]string{Ours: c.keepOurs, Theirs: c.keepTheirs} {
				got, _ := Merge(lines(c.base), lines(c.ours), lines(c.theirs), policy)
				testkit.Equal(t, string(got.Text), string(lines(want)))
				testkit.Equal(t, got.Conflicts, c.conflicts)
			}
		})
	}
}

func TestMarkersInEachEncoding(t *testing.T) {
	for _, e := range []linediff.Encoding{linediff.Plain, linediff.UTF8Marked, linediff.UTF16LEMarked, linediff.UTF16BE} {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			saved := func(text string) []byte { return e.Append([]byte(e.Mark()), strings.ReplaceAll(text, "\n", end)) }
			got, ok := Merge(saved("a\nb\nc"), saved("é\nb\nx"), saved("a\nb\ny"), Markers)
			testkit.Equal(t, ok, true)
			testkit.Equal(t, string(got.Text), string(saved("é\nb\n<<<<<<< ours\nx\n=======\ny\n>>>>>>> theirs\n")))
		}
	}
	for _, other := range []string{"\x00\x01\x02", "\xff\xfea\x00"} {
		if _, ok := Merge([]byte("a"), []byte("b"), []byte(other), Markers); ok {
			t.Errorf("%q was merged with plain text", other)
		}
	}
}

// Texts with many repeated lines are where diffs disagree.
func TestCleanResultsAreThoseOfGit(t *testing.T) {
	testkit.Need(t, "git")
	r, dir, fresh, clean := rand.New(rand.NewPCG(1, 17)), t.TempDir(), 0, 0
	some := func(n int) (text []string) {
		for range n {
			if fresh++; r.IntN(2) == 0 {
				text = append(text, []string{"\n", "}\n", "return\n"}[r.IntN(3)])
			} else {
				text = append(text, fmt.Sprintln(fresh))
			}
		}
		return text
	}
	edited := func(text []string) []string {
		for range 1 + r.IntN(3) {
			at := r.IntN(len(text) - 4)
			cut := slices.Clone(text[at : at+r.IntN(5)])
			text = slices.Concat(text[:at], some(r.IntN(4)), text[at+len(cut):])
			if r.IntN(4) == 0 {
				text = slices.Insert(text, r.IntN(len(text)), cut...)
			}
		}
		return text
	}
	rounds := testkit.Rounds(200, 4000)
	for range rounds {
		base := some(40)
		texts := map[string][]byte{}
		for i, text := range [][]string{base, edited(base), edited(base)} {
			texts[[]string{"base", "ours", "theirs"}[i]] = []byte(strings.Join(text, ""))
		}
		got, _ := Merge(texts["base"], texts["ours"], texts["theirs"], Ours)
		if got.Conflicts != nil {
			continue
		}
		clean++
		for name, text := range texts {
			testkit.Must(t, os.WriteFile(filepath.Join(dir, name), text, 0o600))
		}
		git := exec.Command("git", "merge-file", "-p", "ours", "base", "theirs")
		git.Dir = dir
		if want, err := git.Output(); err != nil || !bytes.Equal(got.Text, want) {
			t.Errorf("%q\ngot  %q\nwant %q, %v", texts, got.Text, want, err)
		}
	}
	if t.Logf("%d of %d were clean", clean, rounds); clean < rounds/5 {
		t.Error("too few")
	}
}
