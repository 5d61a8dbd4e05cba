package main

import (
	"bytes"
	"crypto/sha1"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// revOutput runs a rev command, which must succeed.
func revOutput(t *testing.T, args ...string) []byte {
	t.Helper()
	var stdout, stderr bytes.Buffer
	if newApp(t.Context(), strings.NewReader(""), &stdout, &stderr).execute(append([]string{"rev"}, args...)) != 0 {
		t.Fatalf("rev %q: %s", args, &stderr)
	}
	return stdout.Bytes()
}

// TestRevImportsTZ covers one file, or with COFFER_LONG=1 all.
func TestRevImportsTZ(t *testing.T) {
	bundle, _ := filepath.Abs(filepath.Join(os.Getenv("COFFER_TESTDATA"), "tz.bundle"))
	if _, err := os.Stat(bundle); err != nil {
		t.Skip("needs tz.bundle in $COFFER_TESTDATA")
	}
	if _, err := exec.LookPath("git"); err != nil {
		t.Skip("needs git")
	}
	repo, dest := t.TempDir(), filepath.Join(t.TempDir(), "tz.cff")
	git := func(args ...string) string {
		out, err := exec.Command("git", append([]string{"-C", repo}, args...)...).Output()
		if err != nil {
			t.Fatalf("git %q: %v", args, err)
		}
		return strings.TrimSpace(string(out))
	}
	git("clone", "--quiet", "--bare", bundle, ".")
	log := []string{"log", "--first-parent", "-m", "--no-renames", "--format=", "--reverse"}
	files := []string{"backward"}
	if os.Getenv("COFFER_LONG") == "1" {
		files = slices.Compact(slices.Sorted(strings.FieldsSeq(git(append(log, "--name-only")...))))
	}
	total := 0
	for _, file := range files {
		path := dest + "/" + file
		revOutput(t, "import-git", repo, file, path)
		entries := strings.Split(git(append(log, "--raw", "--no-abbrev", "--", file)...), "\n")
		if changes := bytes.Count(revOutput(t, "log", path), []byte("\n")); changes != len(entries) {
			t.Fatalf("%s has %d changes for %d commits", file, changes, len(entries))
		}
		for i, entry := range entries {
			text, want := revOutput(t, "cat", path, "--changes", fmt.Sprint("1-", i+1)), strings.Fields(entry)[3]
			if fmt.Sprintf("%x", sha1.Sum(fmt.Appendf(nil, "blob %d\x00%s", len(text), text))) != want {
				t.Fatalf("version %d of %s is not git's", i+1, file)
			}
		}
		total += len(entries)
	}
	t.Logf("%d versions of %d files", total, len(files))
}
