package weave

import (
	"crypto/sha1"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/internal/transfer/githistory"
)

func git(dir string, args ...string) (string, error) {
	cmd := exec.Command("git", append([]string{"-C", dir, "-c", "user.name=Test", "-c", "user.email=test@example.com"}, args...)...)
	cmd.Env = append(os.Environ(), "GIT_CONFIG_GLOBAL="+os.DevNull)
	out, err := cmd.Output()
	return string(out), err
}

func importFile(t testing.TB, repo, file string) (f fixture, commits []string) {
	f = newFixture(t)
	testkit.Must(t, githistory.Walk(t.Context(), repo, file, func(v githistory.Version) error {
		commits = append(commits, v.Commit)
		_, err := f.Add(f.All(), v.Data)
		return err
	}))
	return f, commits
}

var long = testkit.Long()

// TestAgainstGit covers two files and a few reverts, or with COFFER_LONG=1 all.
func TestAgainstGit(t *testing.T) {
	repo := testkit.CloneTZ(t)
	files := []string{"antarctica", "backward"}
	if long {
		listing, err := git(repo, "ls-files")
		testkit.Must(t, err)
		files = strings.Fields(listing)
	}
	for _, file := range files {
		t.Run(file, func(t *testing.T) {
			f, commits := importFile(t, repo, file)
			packed := f.export(Set{}, Set{})
			raw, err := git(repo, "log", "--reverse", "--raw", "--no-abbrev", "--format=", "--", file)
			testkit.Must(t, err)
			entries := strings.Split(strings.TrimSpace(raw), "\n")
			if len(entries) != f.MaxChange() {
				t.Fatalf("%d changes for %d commits", f.MaxChange(), len(entries))
			}
			for i, entry := range entries {
				text := packed.text(Range(1, i+1))
				if blob := fmt.Sprintf("%x", sha1.Sum(fmt.Appendf(nil, "blob %d\x00%s", len(text), text))); blob != strings.Fields(entry)[3] {
					t.Fatalf("version %d is not git's", i+1)
				}
			}
			checkReverts(t, repo, file, packed, commits)
		})
	}
}

// checkReverts compares leaving out a change with git revert, wherever neither
// has a conflict. They may differ only near a later change, since git finds the
// place by its text and a weave by its identity.
func checkReverts(t *testing.T, repo, file string, f fixture, commits []string) {
	equal, differing := 0, 0
	for id := len(commits); id > 1 && (long || equal < 4); id-- {
		without := f.view(f.All().Without(id))
		if without.Conflicts() != nil {
			continue
		}
		// The revert may well fail in other files; stage 0 says it worked in this one.
		_, _ = git(repo, "revert", "--no-commit", commits[id-1])
		switch want, err := git(repo, "show", ":0:"+file); {
		case err != nil:
		case string(without.Bytes()) == want:
			equal++
		case slices.Equal(surroundings(f, Range(1, id), id), surroundings(f, f.All(), id)):
			t.Errorf("leaving out change %d differs from reverting %s", id, commits[id-1])
		default:
			differing++
		}
		_, err := git(repo, "reset", "--hard")
		testkit.Must(t, err)
	}
	t.Logf("%d versions; %d reverts equal, %d differ near a later change", len(commits), equal, differing)
	if equal == 0 {
		t.Error("no revert was compared")
	}
}

// surroundings returns the lines of a view within three of a change's edits.
func surroundings(f fixture, set Set, id int) (near []Line) {
	all := slices.Collect(f.view(set).Lines())
	edits, err := f.Diff(set, set.Without(id))
	testkit.Must(f.t, err)
	for _, e := range edits {
		near = append(near, all[max(e.OldStart-3, 0):min(e.OldStart+len(e.Deleted)+3, len(all))]...)
	}
	return near
}
