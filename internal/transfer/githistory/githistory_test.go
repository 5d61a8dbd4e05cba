package githistory

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cofferfs/coffer/internal/testkit"
)

func TestWalk(t *testing.T) {
	testkit.Need(t, "git")
	const file, date = "sub/a [b].txt", "2001-02-03T04:05:06+07:00"
	repo := t.TempDir()
	t.Setenv("GIT_CONFIG_GLOBAL", os.DevNull)
	t.Setenv("GIT_AUTHOR_DATE", date)
	run := func(args ...string) {
		t.Helper()
		if _, err := output(git(t.Context(), repo, append([]string{"-c", "user.name=Test", "-c", "user.email=test@example.com"}, args...)...)); err != nil {
			t.Fatal(args, err)
		}
	}
	commit := func(name, text, message string) {
		t.Helper()
		name = filepath.Join(repo, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(name), 0o700), os.WriteFile(name, []byte(text), 0o600)); err != nil {
			t.Fatal(err)
		}
		run("add", ".")
		run("commit", "--allow-empty-message", "-m", message)
	}
	run("init", "-b", "main")
	run("config", "log.showRoot", "false")
	run("config", "color.ui", "always")
	commit(file, "one\n", "first\n\n:body")
	run("checkout", "-b", "side")
	commit(file, "two\n", "on the side")
	commit(file, "three", "on the side")
	run("checkout", "main")
	commit("sub/a b.txt", "other\n", "another file")
	run("merge", "side", "-m", "merge")
	run("--literal-pathspecs", "rm", file)
	run("commit", "-m", "delete")
	commit(file, "back\n", "")
	bundle := filepath.Join(t.TempDir(), "r.bundle")
	run("bundle", "create", bundle, "HEAD", "main")

	headless, tagged, several := bundle+"1", bundle+"2", bundle+"3"
	run("branch", "-m", "trunk")
	run("tag", "-a", "-m", "v1", "v1")
	run("bundle", "create", headless, "trunk", "v1")
	run("bundle", "create", tagged, "v1")
	run("bundle", "create", several, "trunk", "side")

	want := []string{"first\n\n:body=one\n", "merge=three", "delete=", "=back\n"}
	for _, at := range [][2]string{{repo, file}, {bundle, "./" + file}, {headless, file}, {tagged, file}, {filepath.Join(repo, "sub"), filepath.Base(file)}} {
		var got []string
		err := Walk(t.Context(), at[0], at[1], func(v Version) error {
			if v.Author != "Test <test@example.com>" || v.Time.Format(time.RFC3339) != date || len(v.Commit) != 40 {
				t.Errorf("got %+v", v)
			}
			got = append(got, v.Message+"="+string(v.Data))
			return nil
		})
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %q, %v", at, got, err)
		}
	}

	stop := errors.New("visited")
	for _, c := range [][3]string{
		{repo, file, "visited"},
		{repo, "missing", "no commit"},
		{repo, "sub", "no commit"},
		{several, file, "refs/heads/side, refs/heads/trunk"},
		{filepath.Join(repo, file), file, "neither"},
	} {
		if err := Walk(t.Context(), c[0], c[1], func(Version) error { return stop }); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s: got %v", c, err)
		}
	}

	// It moves out of its directory, then on a branch, and its first name is used again.
	run("config", "diff.renames", "false")
	run("config", "diff.relative", "true")
	run("--literal-pathspecs", "mv", file, "moved")
	run("commit", "-m", "move")
	commit(file, "a stranger\n", "stranger")
	run("checkout", "-b", "other")
	run("mv", "moved", "sub/last")
	run("commit", "-m", "on the side")
	run("checkout", "trunk")
	run("merge", "--no-ff", "other", "-m", "merge again")
	commit("sub/last", "end\n", "edit")
	want = append(want, "move=back\n", "merge again=back\n", "edit=end\n")
	for _, at := range [][2]string{{repo, "sub/last"}, {filepath.Join(repo, "sub"), "last"}} {
		var got, names []string
		err := Follow(t.Context(), at[0], at[1], func(v Version) error {
			got, names = append(got, v.Message+"="+string(v.Data)), append(names, v.Name)
			return nil
		})
		if err != nil || !slices.Equal(got, want) || !slices.Equal(slices.Compact(names), []string{file, "moved", "sub/last"}) {
			t.Errorf("%s: got %q of %q, %v", at, got, names, err)
		}
	}
}
