// Package ignore matches paths against patterns in gitignore's syntax.
package ignore

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

// Patterns are in order of rising precedence.
type Patterns []pattern

type pattern struct {
	line, glob       string
	expr             *regexp.Regexp
	negated, dirOnly bool
}

// Parse compiles lines, skipping those that are blank or comments.
func Parse(lines []string) (Patterns, error) {
	var patterns Patterns
	for _, line := range lines {
		glob := strings.TrimRight(line, " ")
		if backslashes := len(glob) - len(strings.TrimRight(glob, `\`)); backslashes%2 == 1 && glob != line {
			glob += " "
		}
		if glob == "" || glob[0] == '#' {
			continue
		}
		p := pattern{line: line}
		glob, p.negated = strings.CutPrefix(glob, "!")
		glob, p.dirOnly = strings.CutSuffix(glob, "/")
		if strings.HasPrefix(glob, "./") { // which in git would match nothing
			glob = glob[1:]
		}
		p.glob = glob
		expr, err := translate(asText(glob))
		if err == nil {
			p.expr, err = regexp.Compile(expr)
		}
		if err != nil {
			return nil, fmt.Errorf("the pattern %q is not in gitignore's syntax: %w", line, err)
		}
		patterns = append(patterns, p)
	}
	return patterns, nil
}

// asText gives each byte that is not UTF-8 a private character of its own. A
// regular expression would take them all for the same.
func asText(s string) string {
	if utf8.ValidString(s) {
		return s
	}
	var text []rune
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if r == utf8.RuneError && size == 1 {
			r = 0x10FF00 + rune(s[0])
		}
		text, s = append(text, r), s[size:]
	}
	return string(text)
}

// special are the characters that do not stand for themselves.
const special = `*?[\`

func translate(glob string) (string, error) {
	expr, isPath := []byte(`(?s)(?:^|/)`), strings.Contains(glob, "/")
	if isPath {
		expr = []byte(`(?s)^`)
	}
	glob = strings.TrimPrefix(glob, "/")
	// As in git, stars that follow only plain characters count as the start of a name.
	plain := strings.IndexAny(glob, special)
	for rest := glob; rest != ""; {
		var piece string
		switch i := len(glob) - len(rest); rest[0] {
		case '*':
			piece, rest = translateStars(rest, isPath && (i == plain || glob[i-1] == '/'))
		case '?':
			piece, rest = `[^/]`, rest[1:]
		case '[':
			var err error
			if piece, rest, err = translateClass(rest); err != nil {
				return "", err
			}
		default:
			if rest = strings.TrimPrefix(rest, `\`); rest == "" {
				return "", errors.New("it ends in a backslash")
			}
			r, size := utf8.DecodeRuneInString(rest)
			piece, rest = regexp.QuoteMeta(string(r)), rest[size:]
		}
		expr = append(expr, piece...)
	}
	return string(expr) + "$", nil
}

// translateStars returns the expression for the stars that glob starts with, and
// what follows them. Two or more that make up a name cross directories.
func translateStars(glob string, startsName bool) (expr, rest string) {
	rest = strings.TrimLeft(glob, "*")
	switch {
	case !startsName || len(glob)-len(rest) < 2:
	case strings.HasPrefix(rest, "/"):
		return `(?:.*/)?`, rest[1:]
	case rest == "" || strings.HasPrefix(rest, `\/`):
		return `.*`, rest
	}
	return `[^/]*`, rest
}

// Match reports whether the slash-separated path is excluded. The caller does
// not descend into an excluded directory.
func (ps Patterns) Match(path string, isDir bool) bool {
	path = asText(path)
	for _, p := range slices.Backward(ps) {
		if (isDir || !p.dirOnly) && p.expr.MatchString(path) {
			return !p.negated
		}
	}
	return false
}
