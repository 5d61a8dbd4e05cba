package ignore

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// Each set of patterns must keep the same files as git does.
func TestAgainstGit(t *testing.T) {
	if _, err := exec.LookPath("git"); err != nil {
		t.Skip("git is not installed")
	}
	files := []string{
		"#x", "!x", "a.o", "a/b/c.o", "a/b/keep.o", "a/build", "a/x/y/b/f", "b/a/f", "build/f", "build/keep", "doc/a.txt",
		"doc/sub/a.txt", "f1", "fa", "f-", "f]", "a+(b)", "sp ", "sp", "x.o/f", "é.c",
	}
	dir := t.TempDir()
	git := func(args ...string) string {
		out, err := exec.Command("git", append([]string{"-C", dir}, args...)...).Output()
		if err != nil {
			t.Fatal(err)
		}
		return string(out)
	}
	git("init", "-q")
	for _, name := range files {
		path := filepath.Join(dir, name)
		if os.MkdirAll(filepath.Dir(path), 0o755) != nil || os.WriteFile(path, nil, 0o644) != nil {
			t.Fatal("cannot write", path)
		}
	}
	for _, text := range []string{
		"*.o", "*.o\n!keep.o", "build/", "/build", "build\n!build/keep", "build/*\n!build/keep", "doc/*.txt", "doc/**/*.txt",
		"**/b", "**/a/f", "a/**", "a/**/b", "a/b/", "f?", "f[0-9]", "f[!0-9]", "f[^a-]", "f[]a]", "f[[:digit:]]", `f[\]]`, "#x\n\n",
		`\#x`, `\!x`, "a+(b)", "sp  ", `sp\ `, "é*", "*\n!*/\n!*.txt", "a**o", "**", "/*", "*/f",
	} {
		patterns, err := Parse(strings.Split(text, "\n"))
		if err != nil {
			t.Fatal(err)
		}
		kept := slices.DeleteFunc(slices.Sorted(slices.Values(files)), func(name string) bool {
			for i, c := range name {
				if c == '/' && patterns.Match(name[:i], true) {
					return true
				}
			}
			return patterns.Match(name, false)
		})
		list := filepath.Join(dir, ".git", "patterns")
		if err := os.WriteFile(list, []byte(text+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
		want := strings.FieldsFunc(git("ls-files", "-oz", "--exclude-from", list), func(r rune) bool { return r == 0 })
		if !slices.Equal(kept, want) {
			t.Errorf("%q keeps\n%q, but git keeps\n%q", text, kept, want)
		}
	}
}

func TestBytesThatAreNotUTF8MatchOnlyThemselves(t *testing.T) {
	patterns, err := Parse([]string{"caf\xe9"})
	if err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]bool{"d/caf\xe9": true, "caf\xe8": false, "caf\ufffd": false, "café": false} {
		if patterns.Match(path, false) != want {
			t.Errorf("%q: want %v", path, want)
		}
	}
}
