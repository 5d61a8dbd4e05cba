package nulib2

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

func TestRealArchivesMatchNulib2(t *testing.T) {
	dir := testkit.Data(t, "nufx")
	entries, err := os.ReadDir(dir)
	testkit.Must(t, err)
	for _, entry := range entries {
		archive := filepath.Join(dir, entry.Name())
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
				testkit.Equal(t, extracted(t, ours, command, archive), extracted(t, theirs, command, archive))
			}
			for _, command := range []string{"-t", "-v", "-p"} {
				testkit.Equal(t, ours(t, command, archive), theirs(t, command, archive))
			}
			ours(t, "-i", archive)

			want := extracted(t, theirs, "-xe", archive)
			testkit.Equal(t, extracted(t, ours, "-xe", archive), want)
			enter(t, nil)
			exits(t, 0, data, "-xe", "-")
			testkit.Equal(t, here(t), want)
			testkit.Equal(t, extracted(t, theirs, "-xe", pack(t, "-ae", want)), want)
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
		testkit.Equal(t, extracted(t, theirs, "-xee", mine), want)
		testkit.Equal(t, extracted(t, ours, "-xee", other), want)
		testkit.Equal(t, ours(t, "-vr", other, "d"), theirs(t, "-vr", other, "d"))
		testkit.Equal(t, ours(t, "-pl", other, "text.txt"), theirs(t, "-pl", other, "text.txt"))

		ours(t, "-d", other, "main.c")
		theirs(t, "-d", mine, "main.c")
		testkit.Equal(t, extracted(t, theirs, "-xe", other), extracted(t, ours, "-xe", mine))
	}
}

func TestLZW2IsByteForByteThatOfNulib2(t *testing.T) {
	const headers = 48 + 60 + 3*16 // they hold the time
	// This many clears include some at and next to the end of a chunk.
	mine := pack(t, "-a", files{"text": prose(5, 1_500_000)})
	theirs(t, "-a", "other.shk", "text")
	testkit.Equal(t, slurp(t, mine)[headers:] == slurp(t, "other.shk")[headers:], true)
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
	testkit.Equal(t, extracted(t, ours, "-xe", archive), want)
	testkit.Equal(t, extracted(t, theirs, "-xe", pack(t, "-ae", want)), want)
}
