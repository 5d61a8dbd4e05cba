package nulib2

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestRealArchivesMatchNulib2(t *testing.T) {
	dir := os.Getenv("COFFER_TESTDATA")
	if dir == "" {
		t.Skip("COFFER_TESTDATA is not set")
	}
	entries, err := os.ReadDir(filepath.Join(dir, "nufx"))
	ok(t, err)
	for _, entry := range entries {
		archive := filepath.Join(dir, "nufx", entry.Name())
		if filepath.Ext(archive) == ".tsv" {
			continue
		}
		t.Run(entry.Name(), func(t *testing.T) {
			data := slurp(t, archive)
			commands := []string{"-x", "-xee", "-xjs"}
			if strings.HasPrefix(data, "\nGL") {
				commands = append(commands, "-xeb")
			}
			for _, command := range commands {
				equal(t, extracted(t, ours, command, archive), extracted(t, theirs, command, archive))
			}
			for _, command := range []string{"-t", "-v", "-p"} {
				equal(t, ours(t, command, archive), theirs(t, command, archive))
			}
			ours(t, "-i", archive)

			want := extracted(t, theirs, "-xe", archive)
			equal(t, extracted(t, ours, "-xe", archive), want)
			enter(t, nil)
			exits(t, 0, data, "-xe", "-")
			equal(t, here(t), want)
			equal(t, extracted(t, theirs, "-xe", pack(t, "-ae", want)), want)
		})
	}
}

// prose returns text that fills the LZW table again and again.
func prose(seed uint64, words int) string {
	rng := rand.New(rand.NewPCG(seed, 0))
	var b strings.Builder
	for range words {
		fmt.Fprintf(&b, "%x%s", rng.IntN(1<<rng.IntN(14)), []string{" ", ", the ", "\r", "     "}[rng.IntN(4)])
	}
	return b.String()
}

func TestEachReadsWhatTheOtherWrites(t *testing.T) {
	tree := files{
		"text.txt": prose(1, 30_000), "dir/forked#b30100": prose(2, 500), "dir/forked#b30100r": prose(3, 900), "empty": "",
		"main.c": "int", "a.12": "", "pic.gif": "", "x.s16": "", "disk#000008i": prose(4, 4096)[:4096],
	}
	for _, command := range []string{"-a", "-aj", "-ae", "-aee", "-ae0", "-aez", "-aezz"} {
		mine := pack(t, command, tree)
		other := filepath.Join(t.TempDir(), "other.shk")
		theirs(t, command+"r", other, ".")
		theirs(t, "-i", mine)
		want := extracted(t, theirs, "-xee", other)
		equal(t, extracted(t, theirs, "-xee", mine), want)
		equal(t, extracted(t, ours, "-xee", other), want)
		equal(t, ours(t, "-vr", other, "d"), theirs(t, "-vr", other, "d"))
		equal(t, ours(t, "-pl", other, "text.txt"), theirs(t, "-pl", other, "text.txt"))

		ours(t, "-d", other, "main.c")
		theirs(t, "-d", mine, "main.c")
		equal(t, extracted(t, theirs, "-xe", other), extracted(t, ours, "-xe", mine))
	}
}

func TestLZW2IsByteForByteThatOfNulib2(t *testing.T) {
	const headers = 48 + 60 + 3*16 // they hold the time
	// This many clears include some at and next to the end of a chunk.
	mine := pack(t, "-a", files{"text": prose(5, 1_500_000)})
	theirs(t, "-a", "other.shk", "text")
	equal(t, slurp(t, mine)[headers:] == slurp(t, "other.shk")[headers:], true)
}

func TestEveryCharacterOfANameMatchesNulib2(t *testing.T) {
	var names []string
	for first := 0x80; first < 0x100; first += 16 {
		name := []byte("n")
		for i := range 16 {
			name = append(name, byte(first+i))
		}
		names = append(names, string(name))
	}
	archive := withNames(t, names...)
	want := extracted(t, theirs, "-xe", archive)
	equal(t, extracted(t, ours, "-xe", archive), want)
	equal(t, extracted(t, theirs, "-xe", pack(t, "-ae", want)), want)
}
