package hostfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

// bothWays runs a test with the files that Stage makes here, and with the named
// ones that it makes where the host has no others.
func bothWays(t *testing.T, test func(t *testing.T, path string, stage func(Intent, string) *Staged)) {
	for name, named := range map[string]bool{"as staged": false, "named": true} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "f")
			test(t, path, func(intent Intent, text string) *Staged {
				s, err := Stage(path, intent)
				testkit.Must(t, err)
				t.Cleanup(func() { s.Close() })
				if named && !s.named {
					testkit.Must(t, linkUnnamed(s.File, s.temp))
					s.named = true
				}
				_, err = s.WriteString(text)
				testkit.Must(t, err)
				return s
			})
		})
	}
}

func wantAlone(t *testing.T, path, text string) {
	t.Helper()
	files, listErr := os.ReadDir(filepath.Dir(path))
	data, err := os.ReadFile(path)
	if testkit.Must(t, errors.Join(listErr, err)); len(files) != 1 || string(data) != text {
		t.Fatalf("got %q among %v, want %q alone", data, files, text)
	}
}

func TestTheFirstCreatorWins(t *testing.T) {
	bothWays(t, func(t *testing.T, path string, stage func(Intent, string) *Staged) {
		first, second := stage(Create, "first"), stage(Create, "second")
		testkit.Must(t, errors.Join(first.Publish(), first.SyncName()))
		if err := second.Publish(); !errors.Is(err, fs.ErrExist) {
			t.Errorf("the second got %v", err)
		}
		testkit.Must(t, errors.Join(first.Close(), second.Close()))
		wantAlone(t, path, "first")
	})
}

func TestAReplacementKeepsTheMode(t *testing.T) {
	bothWays(t, func(t *testing.T, path string, stage func(Intent, string) *Staged) {
		testkit.Must(t, errors.Join(os.WriteFile(path, []byte("old"), 0o600), os.Chmod(path, 0o664)))
		testkit.Must(t, stage(Replace, "dropped").Close())
		wantAlone(t, path, "old")
		testkit.Must(t, stage(Replace, "new").Publish())
		wantAlone(t, path, "new")
		info, err := os.Stat(path)
		if testkit.Must(t, err); info.Mode() != 0o664 && runtime.GOOS != "windows" {
			t.Errorf("the mode became %v", info.Mode())
		}
	})
}

func TestALateCloseSparesTheNextReplacement(t *testing.T) {
	bothWays(t, func(t *testing.T, path string, stage func(Intent, string) *Staged) {
		first := stage(ReplaceLocked, "first")
		testkit.Must(t, first.Publish())
		second := stage(ReplaceLocked, "second")
		testkit.Must(t, errors.Join(first.Close(), second.Publish()))
		wantAlone(t, path, "second")
	})
}
