package hostfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// bothWays runs a test with the files that Stage makes here, and with the named
// ones that it makes where the host has no others.
func bothWays(t *testing.T, test func(t *testing.T, path string, stage func(Intent, string) *Staged)) {
	for name, named := range map[string]bool{"as staged": false, "named": true} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "f")
			test(t, path, func(intent Intent, text string) *Staged {
				s, err := Stage(path, intent)
				check(t, err)
				t.Cleanup(func() { s.Close() })
				if named && !s.named {
					check(t, linkUnnamed(s.File, s.temp))
					s.named = true
				}
				_, err = s.WriteString(text)
				check(t, err)
				return s
			})
		})
	}
}

func wantAlone(t *testing.T, path, text string) {
	t.Helper()
	files, listErr := os.ReadDir(filepath.Dir(path))
	data, err := os.ReadFile(path)
	if check(t, errors.Join(listErr, err)); len(files) != 1 || string(data) != text {
		t.Fatalf("got %q among %v, want %q alone", data, files, text)
	}
}

func TestTheFirstCreatorWins(t *testing.T) {
	bothWays(t, func(t *testing.T, path string, stage func(Intent, string) *Staged) {
		first, second := stage(Create, "first"), stage(Create, "second")
		check(t, errors.Join(first.Publish(), first.SyncName()))
		if err := second.Publish(); !errors.Is(err, fs.ErrExist) {
			t.Errorf("the second got %v", err)
		}
		check(t, errors.Join(first.Close(), second.Close()))
		wantAlone(t, path, "first")
	})
}

func TestAReplacementKeepsTheMode(t *testing.T) {
	bothWays(t, func(t *testing.T, path string, stage func(Intent, string) *Staged) {
		check(t, errors.Join(os.WriteFile(path, []byte("old"), 0o600), os.Chmod(path, 0o664)))
		check(t, stage(Replace, "dropped").Close())
		wantAlone(t, path, "old")
		check(t, stage(Replace, "new").Publish())
		wantAlone(t, path, "new")
		info, err := os.Stat(path)
		if check(t, err); info.Mode() != 0o664 && runtime.GOOS != "windows" {
			t.Errorf("the mode became %v", info.Mode())
		}
	})
}

func TestALateCloseSparesTheNextReplacement(t *testing.T) {
	bothWays(t, func(t *testing.T, path string, stage func(Intent, string) *Staged) {
		first := stage(ReplaceLocked, "first")
		check(t, first.Publish())
		second := stage(ReplaceLocked, "second")
		check(t, errors.Join(first.Close(), second.Publish()))
		wantAlone(t, path, "second")
	})
}
