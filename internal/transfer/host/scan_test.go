package host

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// makeTree makes more directories than a scan keeps ahead, some of several batches.
func makeTree(t *testing.T) string {
	top, rng := t.TempDir(), rand.New(rand.NewPCG(1, 1))
	dirs := []string{top}
	for i := range 1500 {
		parent := dirs[rng.IntN(len(dirs))]
		if i%2 == 0 {
			parent = dirs[min(1, len(dirs)-1)]
		}
		path := filepath.Join(parent, fmt.Sprint(rng.Uint32()))
		var err error
		if rng.IntN(5) == 0 {
			dirs, err = append(dirs, path), os.Mkdir(path, 0o777)
		} else {
			err = os.WriteFile(path, []byte(filepath.Base(path)), 0o666)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return top
}

func TestScanAgreesWithWalkDir(t *testing.T) {
	top := makeTree(t)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	openFiles := func() int { entries, _ := os.ReadDir("/proc/self/fd"); return len(entries) } // 0 without /proc
	for round := range 10 {
		// Some directories are excluded, some are passed over unannounced, and some walks end early.
		excluded := func(path string, _ vfs.Node) bool { return strings.HasSuffix(path, fmt.Sprint(round)) }
		visit := func(seen *[]string, path string, isDir bool) error {
			if *seen = append(*seen, path); round%2 == 1 && len(*seen) == 100*round {
				return fs.SkipAll
			}
			if isDir && (excluded(path, nil) || strings.HasSuffix(path, fmt.Sprint(9-round))) {
				return fs.SkipDir
			}
			return nil
		}
		var want, got []string
		if err := fs.WalkDir(os.DirFS(top), ".", func(path string, d fs.DirEntry, _ error) error { return visit(&want, path, d.IsDir()) }); err != nil {
			t.Fatal(err)
		}
		before := openFiles()
		err := Read(top, true, func(err error) { t.Error(err) }, func(n vfs.Node) error {
			var last vfs.Node
			stop := n.(vfs.Scanner).ScanAhead(excluded)
			err := vfs.Walk(n, func(path string, n vfs.Node, err error) error {
				if err != nil {
					return err
				}
				if _, err := n.Attrs(); err != nil {
					return err
				}
				if n.Info().Mode.IsRegular() {
					last = n
				}
				return visit(&got, path, n.Info().Mode.IsDir())
			})
			if stop(); last != nil { // its directory is closed by now
				var content strings.Builder
				if _, err := vfs.WriteTo(&content, last); err != nil || content.String() != last.Info().Name {
					t.Errorf("%s holds %q: %v", last.Path(), content.String(), err)
				}
			}
			return err
		})
		if err != nil && !errors.Is(err, fs.SkipAll) || !slices.Equal(got, want) {
			t.Errorf("round %d: saw %d of %d paths: %v", round, len(got), len(want), err)
		}
		if left := openFiles() - before; left > 0 {
			t.Errorf("round %d: %d files stay open", round, left)
		}
	}
}

// A directory may list a name twice if that is removed and made again meanwhile.
func TestNameListedTwiceCountsOnce(t *testing.T) {
	names, err := trueNames(nil, ".", []string{"b", "a", "b"})
	if want := []mappedName{{"a", "a"}, {"b", "b"}}; err != nil || !slices.Equal(names, want) {
		t.Errorf("got %v, %v", names, err)
	}
}
