package ignore

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

// Each set of patterns must keep the same files as git does.
func TestAgainstGit(t *testing.T) {
	testkit.Need(t, "git")
	files := []string{
		"#x", "!x", "a.o", "a/b/c.o", "a/b/keep.o", "a/build", "a/x/y/b/f", "b/a/f", "build/f", "build/keep", "doc/a.txt",
		"doc/sub/a.txt", "f1", "fa", "f-", "f]", "a+(b)", "sp ", "sp", "x.o/f", "é.c", "b/b", "a.b", "a+b", "ax/y/b", "z", "m", "f[", "f:",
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
		"a[[:punct:]]b", "a[+-9]b", "a[/]b", "a[!x]b", "***/b", "a/***/b", "a/***", `**\/b`, `a/**\/f`, "a/x**y/b", "?**/b", "[z-a]", "[!z-a]", "[a-c-z]",
		"f[[]", "f[[:]", "f[[:alpha:][:digit:]]", "f[[:digit:]-a]", `f[\--a]`, `f[+-\]]`, "f[--1]", "f[!]]", "sp[[:space:]]", "f[a-]",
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

// These hold in git 2.39. Later versions read stars after other characters as one.
func TestStarsAfterPlainCharactersCrossDirectories(t *testing.T) {
	patterns, err := Parse([]string{"a**/b"})
	for path, want := range map[string]bool{"a/b": true, "ax/y/b": true, "a/x/y/b": true, "x/a/b": false, "a/xb": false} {
		if err != nil || patterns.Match(path, false) != want {
			t.Errorf("%q: want %v: %v", path, want, err)
		}
	}
}

func TestMalformedPatternsAreRefused(t *testing.T) {
	for _, line := range []string{"[", "[]", "[!]", "[a-", `[a\`, `[a-\`, `a\`, "[[:word:]]", "[[::]]", "[[:alpha:]"} {
		if _, err := Parse([]string{line}); err == nil {
			t.Errorf("%q is accepted", line)
		}
	}
}

func TestDeparturesFromGit(t *testing.T) {
	for line, paths := range map[string][2]string{"a?b": {"aéb", "aéeb"}, "[é]": {"é", "è"}, "./x": {"x", "d/x"}, "./d/*.o": {"d/a.o", "e/d/a.o"}} {
		if patterns, err := Parse([]string{line}); err != nil || !patterns.Match(paths[0], false) || patterns.Match(paths[1], false) {
			t.Errorf("%q must match the first of %q alone: %v", line, paths, err)
		}
	}
}

func TestPatternsThatCannotMatchAreDoubted(t *testing.T) {
	home := t.TempDir()
	t.Chdir(home)
	t.Setenv("HOME", home)
	t.Setenv("USERPROFILE", home)
	if os.MkdirAll("src/private", 0o755) != nil || os.MkdirAll("twin/twin", 0o755) != nil {
		t.Fatal("cannot make the trees")
	}
	for _, c := range []struct{ top, lines, want string }{
		{"src", filepath.ToSlash(home) + "/src/private", `write "/private"`},
		{"src", "src/private/*.key", `write "/private/*.key"`},
		{"src", "./src/private/", `write "/private"`},
		{"src", "~/src/private", `write "/private"`},
		{"src", "twin/../src/private", `write "/private"`},
		{"src", "../x", "no name"}, {"", "a//b", "no name"}, {"", "a/./b", "no name"}, {"", "/", "no name"}, {"", ".", "no name"},
		{"", "a[/]b", "slash"},
		{"", "build/\n!build/keep", `"/build/*"`},
		{"", "/a/b\n!/a/b/c/*.txt", `"/a/b/*"`},
		{"", "build/*\n!build/keep\n!build", ""},
		{"src", "/absent/x\n./private\nsrc/\n/src\n*.o\n/tmp/*.log", ""},
		{"twin", "twin/x", ""},
	} {
		patterns, err := Parse(strings.Split(c.lines, "\n"))
		if doubts := patterns.Doubts(c.top); err != nil || (len(doubts) == 0) != (c.want == "") || !strings.Contains(fmt.Sprint(doubts), c.want) {
			t.Errorf("%q in %q gives %v, want %q: %v", c.lines, c.top, doubts, c.want, err)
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
