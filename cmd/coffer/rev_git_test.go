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

	"github.com/cofferfs/coffer/internal/testkit"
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

// cloneTZ clones the history of the time zone database, and returns a way to run git there.
func cloneTZ(t *testing.T) (repo string, git func(args ...string) string) {
	testkit.SkipIfShort(t)
	repo = testkit.CloneTZ(t)
	git = func(args ...string) string {
		cmd := exec.Command("git", append([]string{"-C", repo}, args...)...)
		cmd.Env = append(os.Environ(), "GIT_CONFIG_GLOBAL="+os.DevNull)
		out, err := cmd.Output()
		if err != nil {
			t.Fatalf("git %q: %v", args, err)
		}
		return strings.TrimSpace(string(out))
	}
	return repo, git
}

// TestRevLeavesOutAsGitReverts takes the newest changes that no later one touches.
func TestRevLeavesOutAsGitReverts(t *testing.T) {
	const file, wanted = "backward", 5
	repo, git := cloneTZ(t)
	path := filepath.Join(t.TempDir(), "tz.cff", file)
	revOutput(t, "import-git", repo, file, path)
	commits, compared := strings.Fields(git("log", "--first-parent", "--reverse", "--format=%H", "--", file)), 0
	for number := len(commits); number > 1 && compared < wanted; number-- {
		without := fmt.Sprint("^", number)
		if len(revOutput(t, "conflicts", path, "--changes", without)) > 0 {
			continue
		}
		// The revert may well fail in other files, or beside a later change.
		_ = exec.Command("git", "-C", repo, "revert", "--no-commit", commits[number-1]).Run()
		if git("ls-files", "--unmerged", file) == "" {
			text := revOutput(t, "cat", path, "--changes", without)
			if compared++; blobName(text) != git("rev-parse", ":0:"+file) {
				t.Errorf("%s differs from reverting %s", without, commits[number-1])
			}
		}
		git("reset", "--hard")
	}
	if compared < wanted {
		t.Errorf("only %d reverts were compared", compared)
	}
}

func blobName(text []byte) string {
	return fmt.Sprintf("%x", sha1.Sum(fmt.Appendf(nil, "blob %d\x00%s", len(text), text)))
}

// TestRevImportsTZ covers one file, or with COFFER_LONG=1 all.
func TestRevImportsTZ(t *testing.T) {
	repo, git := cloneTZ(t)
	dest := filepath.Join(t.TempDir(), "tz.cff")
	log := []string{"log", "--first-parent", "-m", "--format="}
	files := []string{"backward"}
	if testkit.Long() {
		files = slices.Compact(slices.Sorted(strings.FieldsSeq(git(append(log, "--no-renames", "--name-only")...))))
	}
	total := 0
	for _, file := range files {
		path := dest + "/" + file
		revOutput(t, "import-git", repo, file, path)
		entries := strings.Split(git(append(log, "--follow", "--raw", "--no-abbrev", "--", file)...), "\n")
		slices.Reverse(entries)
		if changes := bytes.Count(revOutput(t, "log", path), []byte("\n")); changes != len(entries) {
			t.Fatalf("%s has %d changes for %d commits", file, changes, len(entries))
		}
		for i, entry := range entries {
			text, want := revOutput(t, "cat", path, "--changes", fmt.Sprint("1-", i+1)), strings.Fields(entry)[3]
			if blobName(text) != want {
				t.Fatalf("version %d of %s is not git's", i+1, file)
			}
		}
		total += len(entries)
	}
	t.Logf("%d versions of %d files", total, len(files))
}
