// Package linematch finds the lines that match a pattern, in text of any size, common
// encoding and line end.
package linematch

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"regexp/syntax"
	"strings"
	"unicode/utf8"
)

// Options are those of grep with the same names.
type Options struct {
	IgnoreCase, Fixed, WholeWord, WholeLine, Invert bool

	// Remember keeps the verdicts on lines, for a search that will meet most of them again.
	Remember bool
}

// maxRemembered bounds the bytes of a pattern's verdicts.
const maxRemembered = 32 << 20

// A Pattern is for one goroutine.
type Pattern struct {
	re       *regexp.Regexp
	invert   bool
	nonASCII bool // so a line in Latin-1 has to be converted

	// Every match contains one of the literals, if there are any. Looking for those
	// is many times faster than package regexp.
	literals [][]byte
	folded   bool // they are to be found in lower case
	plain    bool // the pattern is one literal and no more
	lowered  []byte

	verdicts   map[string]bool
	remembered int
}

// Compile takes expressions in the syntax of package regexp, one a line, of which any may match.
func Compile(patterns string, o Options) (*Pattern, error) {
	if !utf8.ValidString(patterns) {
		patterns = string(fromLatin1([]byte(patterns)))
	}
	flags := syntax.Perl
	if o.IgnoreCase {
		flags |= syntax.FoldCase
	}
	if o.Fixed {
		flags |= syntax.Literal
	}
	tree := &syntax.Regexp{Op: syntax.OpAlternate}
	for pattern := range strings.SplitSeq(patterns, "\n") {
		sub, err := syntax.Parse(pattern, flags)
		if err != nil {
			return nil, explain(err)
		}
		if sub.Op == syntax.OpLiteral && len(sub.Rune) == 0 {
			sub = &syntax.Regexp{Op: syntax.OpEmptyMatch}
		}
		tree.Sub = append(tree.Sub, sub)
	}
	source := tree.String()
	p := &Pattern{invert: o.Invert, nonASCII: !isASCII(patterns) || strings.Contains(source, `\x`), folded: folds(tree)}
	switch {
	case o.WholeLine:
		source = `^(?:` + source + `)$`
	case o.WholeWord:
		source = `(?:^|[^\pL\pN_])(?:` + source + `)(?:$|[^\pL\pN_])`
	default:
		p.plain = len(tree.Sub) == 1 && tree.Sub[0].Op == syntax.OpLiteral
	}
	for _, literal := range required(tree, p.folded) {
		p.literals = append(p.literals, []byte(literal))
	}
	if o.Remember {
		p.verdicts = map[string]bool{}
	}
	var err error
	p.re, err = regexp.Compile(source)
	return p, explain(err)
}

func explain(err error) error {
	if bad, ok := errors.AsType[*syntax.Error](err); ok {
		return fmt.Errorf("the pattern is no regular expression: %s in %.60q", bad.Code, bad.Expr)
	}
	return err
}

// Match reports whether a line, without its end, is selected.
func (p *Pattern) Match(line []byte) bool {
	return (p.mayMatch(line) && p.matches(line)) != p.invert
}

func (p *Pattern) mayMatch(text []byte) bool {
	f := p.finder(text)
	return f.next(0) >= 0
}

func (p *Pattern) matches(line []byte) bool {
	if p.plain && !p.folded && !p.nonASCII && len(p.literals) == 1 {
		return bytes.Contains(line, p.literals[0])
	}
	verdict, known := p.verdicts[string(line)]
	if known {
		return verdict
	}
	verdict = p.re.Match(line) || p.nonASCII && !utf8.Valid(line) && p.re.Match(fromLatin1(line))
	if p.verdicts != nil {
		const overhead = 48
		if p.remembered += len(line) + overhead; p.remembered > maxRemembered {
			clear(p.verdicts)
			p.remembered = 0
		}
		p.verdicts[string(line)] = verdict
	}
	return verdict
}

// selectLines returns up to limit selected lines of a text that ends in a line feed.
// They are numbered from 1, and are parts of the text.
func (p *Pattern) selectLines(text []byte, limit int) (hits []Hit) {
	f, number := p.finder(text), int64(0)
	for at := 0; at < len(text) && len(hits) < limit; {
		found := f.next(at)
		if !p.invert {
			if found < 0 {
				break
			}
			start := at + bytes.LastIndexByte(text[at:found], '\n') + 1
			number, at = number+int64(bytes.Count(text[at:start], lineFeed)), start
		}
		end := at + bytes.IndexByte(text[at:], '\n')
		line := bytes.TrimSuffix(text[at:end], carriageReturn)
		if number++; (0 <= found && found <= end && p.matches(line)) != p.invert {
			hits = append(hits, Hit{Line: number, Text: line})
		}
		at = end + 1
	}
	return hits
}

var lineFeed, carriageReturn = []byte{'\n'}, []byte{'\r'}

func isASCII(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r >= utf8.RuneSelf })
}

func fromLatin1(text []byte) (converted []byte) {
	for _, b := range text {
		converted = utf8.AppendRune(converted, rune(b))
	}
	return converted
}
