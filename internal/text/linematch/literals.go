package linematch

import (
	"bytes"
	"encoding/binary"
	"regexp/syntax"
	"slices"
	"strings"
	"unicode/utf8"
)

// maxLiterals bounds the passes that a finder makes over a text.
const maxLiterals = 32

func folds(re *syntax.Regexp) bool {
	return re.Op == syntax.OpLiteral && re.Flags&syntax.FoldCase != 0 || slices.ContainsFunc(re.Sub, folds)
}

// required returns strings of which every match contains one, or nil if it knows of none.
func required(re *syntax.Regexp, folded bool) (literals []string) {
	switch re.Op {
	case syntax.OpLiteral:
		return spellings(re.Rune, folded)
	case syntax.OpCapture, syntax.OpPlus:
		return required(re.Sub[0], folded)
	case syntax.OpRepeat:
		if re.Min > 0 {
			return required(re.Sub[0], folded)
		}
	case syntax.OpConcat:
		for _, sub := range re.Sub {
			if other := required(sub, folded); shortest(other) > shortest(literals) {
				literals = other
			}
		}
	case syntax.OpAlternate:
		for _, sub := range re.Sub {
			more := required(sub, folded)
			if literals = append(literals, more...); more == nil || len(literals) > maxLiterals {
				return nil
			}
		}
	}
	return literals
}

func shortest(literals []string) int {
	if literals == nil {
		return 0
	}
	return len(slices.MinFunc(literals, func(a, b string) int { return len(a) - len(b) }))
}

// spellings returns a literal in UTF-8 and Latin-1, or else its longest part in ASCII.
func spellings(runes []rune, folded bool) []string {
	text := string(runes)
	switch highest := slices.Max(runes); {
	case folded || slices.Contains(runes, utf8.RuneError):
	case highest < utf8.RuneSelf || highest > 0xFF:
		return []string{text}
	default:
		latin1 := make([]byte, len(runes))
		for i, r := range runes {
			latin1[i] = byte(r)
		}
		return []string{text, string(latin1)}
	}
	parts := strings.FieldsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf })
	if len(parts) == 0 {
		return nil
	}
	if text = slices.MaxFunc(parts, func(a, b string) int { return len(a) - len(b) }); folded {
		text = strings.ToLower(text)
	}
	return []string{text}
}

// A finder finds the places in a text near which there may be a match.
type finder struct {
	text     []byte
	literals [][]byte
	found    [maxLiterals]int // for each, 1 past where it was last found; -1 if nowhere
}

func (p *Pattern) finder(text []byte) finder {
	if p.folded && p.literals != nil {
		// The Kelvin sign and the long s are the only others that fold to ASCII.
		if bytes.Contains(text, []byte("\u212a")) || bytes.Contains(text, []byte("\u017f")) {
			return finder{}
		}
		p.lowered = appendLower(p.lowered[:0], text)
		text = p.lowered
	}
	return finder{text: text, literals: p.literals}
}

// next returns the first such place from an offset on, or -1. The offsets never go back.
func (f *finder) next(from int) int {
	if f.literals == nil {
		return from
	}
	first := -1
	for i, literal := range f.literals {
		if f.found[i] >= 0 && f.found[i] <= from {
			if f.found[i] = bytes.Index(f.text[from:], literal); f.found[i] >= 0 {
				f.found[i] += from + 1
			}
		}
		if at := f.found[i] - 1; at >= 0 && (first < 0 || at < first) {
			first = at
		}
	}
	return first
}

// appendLower lowers the letters of ASCII, eight at a time.
func appendLower(dst, text []byte) []byte {
	const ones = 0x0101010101010101
	dst = slices.Grow(dst, len(text))
	for ; len(text) >= 8; text = text[8:] {
		word := binary.LittleEndian.Uint64(text)
		low := word & (0x7F * ones)
		upper := (low + (0x80-'A')*ones) &^ (low + (0x7F-'Z')*ones) &^ word & (0x80 * ones)
		dst = binary.LittleEndian.AppendUint64(dst, word|upper>>2)
	}
	for _, b := range text {
		if 'A' <= b && b <= 'Z' {
			b += 'a' - 'A'
		}
		dst = append(dst, b)
	}
	return dst
}
