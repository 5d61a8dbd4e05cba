package ignore

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Doubts returns a warning for each pattern that can match nothing in a tree. top
// is the tree's path on the host, or empty if it is elsewhere.
func (ps Patterns) Doubts(top string) (doubts []error) {
	for _, p := range ps {
		if why := ps.doubt(p, top); why != "" {
			doubts = append(doubts, fmt.Errorf("the pattern %q matches nothing: %s", p.line, why))
		}
	}
	return doubts
}

func (ps Patterns) doubt(p pattern, top string) string {
	if rest, ok := belowTop(p.glob, top); ok {
		return fmt.Sprintf("patterns start at the top of the source, so write %q", "/"+rest)
	}
	names := strings.Split(strings.TrimPrefix(p.glob, "/"), "/")
	if slices.ContainsFunc(names, func(name string) bool { return name == "" || name == "." || name == ".." }) {
		return `no name in the source is empty, "." or ".."; write a path from its top, such as /dir/name`
	}
	if strings.Contains(p.expr.String(), nothing) || strings.Contains(p.glob, "\x00") {
		return "no name has a slash or a NUL in it; take that out"
	}
	for i := 1; p.negated && i < len(names) && !strings.ContainsAny(names[i-1], special); i++ {
		if dir := strings.Join(names[:i], "/"); ps.Match(dir, true) {
			return fmt.Sprintf("%q is left out as a whole; leave out %q instead", dir, "/"+dir+"/*")
		}
	}
	return ""
}

// belowTop reads a glob as a path of the host. If it makes sense only so, and
// leads through top, belowTop returns what follows that.
func belowTop(glob, top string) (rest string, ok bool) {
	want, err := os.Stat(top)
	if err != nil || !want.IsDir() {
		return "", false
	}
	first, _, _ := strings.Cut(strings.TrimPrefix(glob, "/"), "/")
	if _, err := os.Lstat(top + "/" + first); err == nil && first != ".." {
		return "", false
	}
	paths := []string{glob, strings.TrimPrefix(glob, "/")}
	if home, err := os.UserHomeDir(); err == nil && strings.HasPrefix(glob, "~/") {
		paths = []string{home + glob[1:]}
	}
	for _, path := range paths {
		path = filepath.ToSlash(path)
		for i := 1; i < len(path); i++ {
			if path[i] != '/' {
				continue
			}
			if dir, err := os.Stat(path[:i]); err == nil && os.SameFile(dir, want) {
				return path[i+1:], true
			}
		}
	}
	return "", false
}
