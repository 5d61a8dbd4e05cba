package coffer

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"maps"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

// openFormat1 returns a copy of a coffer that release 1 wrote.
func openFormat1(t *testing.T) (*DB, string) {
	name := filepath.Join(t.TempDir(), "old.cff")
	testkit.Must(t, os.WriteFile(name, testkit.Got(os.ReadFile("internal/proof/compat/testdata/format1/mapped-posix.cff")), 0o644))
	db := testkit.Got(Open(name, nil))
	t.Cleanup(func() { db.Close() })
	update(t, db, func(tx *Tx) {
		for _, e := range testkit.Got(fs.ReadDir(tx.FS(), ".")) {
			testkit.Must(t, tx.RemoveAll(e.Name()))
		}
		for _, s := range testkit.Got(tx.Snapshots()) {
			testkit.Must(t, tx.DeleteSnapshot(s.Ref()))
		}
	})
	return db, name
}

func inBothFormats(t *testing.T, test func(t *testing.T, db *DB, name string)) {
	t.Run("format 1", func(t *testing.T) { db, name := openFormat1(t); test(t, db, name) })
	t.Run("format 2", func(t *testing.T) { db, name := openTest(t, nil); test(t, db, name) })
}

func someLines(r *rand.Rand, n int) (text []byte) {
	for range n {
		text = fmt.Appendf(text, "%s %d\n", []string{"oak", "Ash", "elm", "yew"}[r.IntN(4)], r.IntN(30))
	}
	return text
}

// stir makes a random change. One that is refused is as good as another.
func stir(r *rand.Rand, tx *Tx) {
	somewhere := func() string {
		return path.Join([]string{"a", "b", "a/b", "b/a", "."}[r.IntN(5)], []string{"a", "b", "x.txt", "y"}[r.IntN(4)])
	}
	switch p := somewhere(); r.IntN(9) {
	case 0:
		_ = tx.RemoveAll(p)
	case 1:
		_ = tx.Rename(p, somewhere())
	case 2:
		_ = tx.Link(p, somewhere())
	case 3, 4:
		if o, err := tx.Create(p, &ObjectOptions{Hashed: r.IntN(2) == 0}); err == nil {
			key := []byte([]string{"oak 1", "k", "l"}[r.IntN(3)])
			if _ = o.Delete(key); r.IntN(4) > 0 {
				testkit.Check(o.Put(key, someLines(r, []int{0, 5, 5, 2600}[r.IntN(4)])))
			}
		}
	default:
		old, _ := tx.ReadFile(p)
		_ = tx.WriteFile(p, slices.Insert(old, r.IntN(len(old)+1), someLines(r, []int{2, 200}[r.IntN(2)])...), 0o644)
	}
}

// searchByHand returns what find, grep and grep of keys should give in one state.
func searchByHand(tx *Tx, top string, re *regexp.Regexp) (found [3][]string) {
	lines := func(kind int, where string, text []byte) {
		for line := range bytes.Lines(text) {
			if line = bytes.TrimSuffix(line, []byte("\n")); re.Match(line) {
				found[kind] = append(found[kind], where+string(line))
			}
		}
	}
	_ = fs.WalkDir(tx.FS(), top, func(p string, _ fs.DirEntry, err error) error {
		if err != nil {
			return nil
		}
		if name := path.Base(p); name == "a" || name == "y" {
			found[0] = append(found[0], p+"::")
		}
		o := testkit.Got(tx.Object(p))
		lines(1, p+"::", testkit.Got(o.Content()))
		for e, err := range o.Cursor().All() {
			if testkit.Check(err); re.Match(e.Key) {
				found[2] = append(found[2], p+":"+string(e.Key)+":")
			}
			lines(2, p+":"+string(e.Key)+":", testkit.Got(o.Get(e.Key)))
		}
		return nil
	})
	return found
}

func TestSearchesEqualAModel(t *testing.T) {
	for seed := range uint64(testkit.Rounds(3, 100)) {
		inBothFormats(t, func(t *testing.T, db *DB, _ string) {
			r := rand.New(rand.NewPCG(seed, 17))
			update(t, db, func(tx *Tx) {
				for range 30 {
					for range r.IntN(5) {
						stir(r, tx)
					}
					switch s := testkit.Got(tx.CreateSnapshot("")); r.IntN(10) {
					case 0:
						_ = tx.DeleteSnapshot(fmt.Sprint(s.Number - 2))
					case 1:
						_, _ = tx.RestoreSnapshot(fmt.Sprint(s.Number - 4))
					}
				}
				stir(r, tx)
				compareSearches(t, tx, ".") // before the commit
			})
			view(t, db, func(tx *Tx) { compareSearches(t, tx, "a/b") })
		})
	}
}

func compareSearches(t *testing.T, tx *Tx, top string) {
	const pattern = `^(oak|(?i:ash)) 1$`
	searches := func(tx *Tx, all bool) [3]iter.Seq2[Match, error] {
		return [...]iter.Seq2[Match, error]{
			tx.Find(t.Context(), top, "[ay]", &FindOptions{AllSnapshots: all}),
			tx.Grep(t.Context(), top, pattern, &GrepOptions{AllSnapshots: all}),
			tx.Grep(t.Context(), top, pattern, &GrepOptions{AllSnapshots: all, Keys: true}),
		}
	}
	collect := func(seq iter.Seq2[Match, error]) (matches []Match) {
		for m, err := range seq {
			if !errors.Is(err, fs.ErrNotExist) {
				matches = append(matches, testkit.Got(m, err))
			}
		}
		return matches
	}
	var history [3][]Match
	for kind, seq := range searches(tx, true) {
		history[kind] = collect(seq)
	}
	before := map[string]int{}
	var starts, wantStarts int
	for _, s := range append(testkit.Got(tx.Snapshots()), Snapshot{}) {
		state := tx
		if s.Number != 0 {
			state = testkit.Got(tx.At(s.Ref()))
		}
		for kind, want := range searchByHand(state, top, regexp.MustCompile(pattern)) {
			for _, matches := range [][]Match{history[kind], collect(searches(state, false)[kind])} {
				var got []string
				for _, m := range matches {
					if s.Number == 0 && m.Current || s.Number != 0 && m.First <= s.Number && s.Number <= m.Last {
						got = append(got, fmt.Sprintf("%s:%s:%s", m.Path, m.Key, m.Text))
					}
				}
				if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
					t.Fatalf("search %d of snapshot %d gave\n%q, want\n%q", kind, s.Number, got, want)
				}
			}
			if kind == 1 { // a run starts only where a file has a line more often than before
				now := map[string]int{}
				for _, line := range want {
					if now[line]++; now[line] > before[line] {
						wantStarts++
					}
				}
				before, starts = maps.Clone(now), len(history[kind])
			}
		}
	}
	testkit.Equal(t, starts, wantStarts)
}

func grepped(t *testing.T, tx *Tx, pattern string, o *GrepOptions) string {
	var found []string
	for m, err := range tx.Grep(t.Context(), ".", pattern, o) {
		switch {
		case errors.Is(err, ErrDamaged):
			found = append(found, strings.Split(err.Error(), ": damaged")[0])
		case testkit.Got(m, err).Binary:
			found = append(found, m.Path+" is binary")
		default:
			found = append(found, fmt.Sprintf("%d-%d %s:%d:%s", m.First, m.Last, m.Path, m.Line, m.Text))
		}
	}
	return strings.Join(found, "; ")
}

func TestGrepOfLargeFiles(t *testing.T) {
	db, _ := openTest(t, nil)
	text := someLines(rand.New(rand.NewPCG(1, 1)), 400_000)
	update(t, db, func(tx *Tx) {
		testkit.Must(t, tx.WriteFile("log", append(text, "needle"...), 0o644))
		testkit.Got(tx.CreateSnapshot(""))
		testkit.Must(t, tx.WriteFile("log", slices.Concat([]byte("needle 2\n"), text, []byte("needle")), 0o644))
		testkit.Must(t, tx.WriteFile("sparse", nil, 0o644))
		testkit.Got(testkit.Got(tx.Object("sparse")).File().WriteAt([]byte("needle"), 1<<50))
		testkit.Got(tx.CreateSnapshot(""))
	})
	view(t, db, func(tx *Tx) {
		testkit.Equal(t, grepped(t, tx, "ne+dle", &GrepOptions{AllSnapshots: true}), "2-2 log:1:needle 2; 1-2 log:400002:needle; sparse is binary")
		testkit.Equal(t, grepped(t, tx, "needle", &GrepOptions{MaxCount: 1, SkipBinary: true}), "0-0 log:1:needle 2")
	})
}

func TestDamageCostsASearchOnlyItsFile(t *testing.T) {
	name := filepath.Join(t.TempDir(), "rotten.cff")
	db, noise := testkit.Got(Open(name, nil)), testkit.Noise(1, 300<<10)
	for _, files := range []map[string][]byte{{"a": []byte("needle"), "b": noise, "c": []byte("needle")}, {}, {"b": []byte("needle")}} {
		update(t, db, func(tx *Tx) {
			for name, content := range files {
				testkit.Must(t, tx.WriteFile(name, content, 0o644))
			}
			testkit.Got(tx.CreateSnapshot(""))
		})
	}
	testkit.Must(t, db.Close())
	data := testkit.Got(os.ReadFile(name))
	data[bytes.Index(data, noise[1000:1032])]++
	testkit.Must(t, os.WriteFile(name, data, 0o644))
	db = testkit.Got(Open(name, nil))
	defer db.Close()
	view(t, db, func(tx *Tx) {
		testkit.Equal(t, grepped(t, tx, "needle", &GrepOptions{AllSnapshots: true}), "1-3 a:1:needle; 3-3 b:1:needle; search b: in snapshots 1 to 2; 1-3 c:1:needle")
	})
}
