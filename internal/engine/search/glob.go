package search

import (
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A Glob is a shell pattern for the end of a path, or with a slash in front for all of
// it. The name "**" stands for any number of names.
type Glob struct {
	names      []string
	ignoreCase bool
}

// ParseGlob refuses a pattern that is malformed.
func ParseGlob(pattern string, ignoreCase bool) (Glob, error) {
	text, anchored := strings.CutPrefix(strings.TrimPrefix(pattern, "./"), "/")
	if ignoreCase {
		text = strings.ToLower(text)
	}
	g := Glob{strings.Split(shellSpellings.Replace(strings.TrimRight(text, "/")), "/"), ignoreCase}
	for _, name := range g.names {
		if _, err := path.Match(name, ""); err != nil || name == "" {
			return g, fault.Refuse(fs.ErrInvalid, `the pattern %.60q is malformed; "*" matches any name, and \[ a bracket`, pattern)
		}
	}
	if !anchored && !strings.HasPrefix(pattern, "./") {
		g.names = slices.Insert(g.names, 0, "**")
	}
	return g, nil
}

// shellSpellings turns what only shells know into the syntax of package path.
var shellSpellings = strings.NewReplacer(`\\`, `\\`, `\[`, `\[`, "[!", "[^", "[-", `[\-`, "-]", `\-]`, `\-`, `\-`,
	"[:digit:]", "0-9", "[:alpha:]", "a-zA-Z", "[:alnum:]", "a-zA-Z0-9", "[:upper:]", "A-Z", "[:lower:]", "a-z", "[:space:]", " \t-\r")

// Match takes a path from the top of a search.
func (g Glob) Match(relative string) bool {
	if len(g.names) == 2 && g.names[0] == "**" {
		relative = relative[strings.LastIndexByte(relative, '/')+1:]
	}
	if g.ignoreCase {
		relative = strings.ToLower(relative)
	}
	// On a mismatch it is enough to let the last "**" take one more name.
	names, at, star, resume := strings.Split(relative, "/"), 0, -1, 0
	for i := 0; i < len(names); {
		if at < len(g.names) && g.names[at] == "**" {
			star, resume, at = at, i, at+1
			continue
		}
		if at < len(g.names) {
			if matched, _ := path.Match(g.names[at], names[i]); matched {
				at, i = at+1, i+1
				continue
			}
		}
		if star < 0 {
			return false
		}
		resume++
		at, i = star+1, resume
	}
	return at == len(g.names)
}

func anyMatches(globs []Glob, relative string) bool {
	return slices.ContainsFunc(globs, func(g Glob) bool { return g.Match(relative) })
}
