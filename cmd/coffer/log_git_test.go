package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

func TestLogListsWhatGitDoes(t *testing.T) {
	_, git := cloneTZ(t)
	run := func(args ...string) string {
		var stdout, stderr bytes.Buffer
		if newApp(t.Context(), strings.NewReader(""), &stdout, &stderr).execute(args) != 0 {
			t.Fatalf("%q: %s", args, &stderr)
		}
		return stdout.String()
	}
	tree, file := t.TempDir(), filepath.Join(t.TempDir(), "tz.cff")
	git("read-tree", "--empty")
	commits := strings.Fields(git("rev-list", "--first-parent", "--reverse", fmt.Sprint("-", testkit.Rounds(20, 1000)), "HEAD"))
	for _, commit := range commits {
		git("--work-tree="+tree, "read-tree", "--reset", "-u", commit)
		run("pack", tree, file, "-m", commit)
	}
	for _, path := range append(strings.Fields(git("ls-tree", "-r", "--name-only", commits[0])), ".") {
		var got []string
		for line := range strings.Lines(run("log", "--json", "--no-renames", file+"/"+path)) {
			var entry struct{ Message string }
			testkit.Must(t, json.Unmarshal([]byte(line), &entry))
			got = append(got, entry.Message)
		}
		want := append(strings.Fields(git("log", "--first-parent", "--format=%H", commits[0]+"..HEAD", "--", path)), commits[0])
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", path, got, want)
		}
	}
}
