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
		var p pattern
		glob, p.negated = strings.CutPrefix(glob, "!")
		glob, p.dirOnly = strings.CutSuffix(glob, "/")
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

// classSyntax matches a class, as its negation and its members.
const classSyntax = `(?s)^\[([!^]?)(\]?(?:\[:[a-z]+:\]|\\.|[^\]\\])*)\]`

func translate(glob string) (string, error) {
	var expr strings.Builder
	if strings.Contains(glob, "/") {
		expr.WriteString(`(?s)^`)
	} else {
		expr.WriteString(`(?s)(?:^|/)`)
	}
	glob = strings.TrimPrefix(glob, "/")
	for i := 0; i < len(glob); {
		rest, atName := glob[i:], i == 0 || glob[i-1] == '/'
		var piece string
		size := 1
		switch {
		case atName && strings.HasPrefix(rest, "**/"):
			piece, size = `(?:.*/)?`, 3
		case atName && rest == "**":
			piece, size = `.+`, 2
		case rest[0] == '*':
			piece = `[^/]*`
		case rest[0] == '?':
			piece = `[^/]`
		case rest[0] == '[':
			class := regexp.MustCompile(classSyntax).FindStringSubmatch(rest)
			if class == nil {
				return "", errors.New(`a [ is not closed; write \[ for the character itself`)
			}
			piece, size = translateClass(class[1] != "", class[2]), len(class[0])
		case rest == `\`:
			return "", errors.New("it ends in a backslash")
		default:
			literal := strings.TrimPrefix(rest, `\`)
			r, n := utf8.DecodeRuneInString(literal)
			piece, size = regexp.QuoteMeta(string(r)), len(rest)-len(literal)+n
		}
		expr.WriteString(piece)
		i += size
	}
	return expr.String() + "$", nil
}

func translateClass(negated bool, members string) string {
	members = regexp.MustCompile(`(?s)\\.`).ReplaceAllStringFunc(members, func(s string) string { return fmt.Sprintf(`\x{%x}`, []rune(s)[1]) })
	if !negated {
		return "[" + members + "]"
	}
	if rest, ok := strings.CutSuffix(members, "-"); ok {
		members = rest + `\-` // it must not make a range with the slash
	}
	return "[^" + members + "/]"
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
