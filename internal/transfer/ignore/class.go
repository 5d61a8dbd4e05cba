package ignore

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// namedClasses holds pairs of a first and a last character.
var namedClasses = map[string]string{
	"alnum": "09AZaz", "alpha": "AZaz", "blank": "\t\t  ", "cntrl": "\x00\x1f\x7f\x7f", "digit": "09", "graph": "!~",
	"lower": "az", "print": " ~", "punct": "!/:@[`{~", "space": "\t\n\r\r  ", "upper": "AZ", "xdigit": "09AFaf",
}

var errOpenClass = errors.New(`a [ is not closed; write \[ for the character itself`)

// translateClass returns the expression for the class that glob starts with, and
// what follows it. No class matches a slash.
func translateClass(glob string) (expr, rest string, _ error) {
	rest = glob[1:]
	negated := strings.HasPrefix(rest, "!") || strings.HasPrefix(rest, "^")
	if negated {
		rest = rest[1:]
	}
	var members strings.Builder
	add := func(first, last rune) {
		for _, part := range [][2]rune{{first, min(last, '/'-1)}, {max(first, '/'+1), last}} {
			if part[0] <= part[1] {
				fmt.Fprintf(&members, `\x{%x}-\x{%x}`, part[0], part[1])
			}
		}
	}
	next := func() rune {
		rest = strings.TrimPrefix(rest, `\`)
		r, size := utf8.DecodeRuneInString(rest)
		rest = rest[size:]
		return r
	}
	named := regexp.MustCompile(`^\[:([^\]]*):\]`)
	for begun := false; !begun || !strings.HasPrefix(rest, "]"); begun = true {
		if rest == "" {
			return "", "", errOpenClass
		}
		if name := named.FindStringSubmatch(rest); name != nil {
			pairs, ok := namedClasses[name[1]]
			if !ok {
				return "", "", fault.Errorf("there is no class %s; list the characters instead", name[0])
			}
			for rest = rest[len(name[0]):]; pairs != ""; pairs = pairs[2:] {
				add(rune(pairs[0]), rune(pairs[1]))
			}
			continue
		}
		first := next()
		last := first
		if len(rest) > 1 && rest[0] == '-' && rest[1] != ']' {
			rest = rest[1:]
			last = max(next(), first) // a range that runs backwards has only its first character
		}
		add(first, last)
	}
	switch {
	case negated:
		return "[^/" + members.String() + "]", rest[1:], nil
	case members.Len() == 0:
		return nothing, rest[1:], nil
	}
	return "[" + members.String() + "]", rest[1:], nil
}

// nothing is a class that no character is in.
const nothing = `[^\x00-\x{10ffff}]`
