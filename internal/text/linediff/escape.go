package linediff

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Escape makes text safe for a terminal. Bytes that are not UTF-8, controls
// other than tab, and characters that reorder text become Go escapes.
func Escape(text string) string {
	var out strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if r != '\t' && unprintable(r, size) {
			quoted := strconv.QuoteToASCII(text[:size])
			out.WriteString(quoted[1 : len(quoted)-1])
		} else {
			out.WriteString(text[:size])
		}
		text = text[size:]
	}
	return out.String()
}

func unprintable(r rune, size int) bool {
	return r == utf8.RuneError && size == 1 || unicode.IsControl(r) || r > 0xff && unicode.Is(unicode.Bidi_Control, r)
}

// quoteName puts a name that patch would misread into C quotes.
func quoteName(name string) string {
	var out strings.Builder
	for rest := name; len(rest) > 0; {
		r, size := utf8.DecodeRuneInString(rest)
		switch {
		case unprintable(r, size):
			for i := range size {
				fmt.Fprintf(&out, `\%03o`, rest[i])
			}
		case r == '"' || r == '\\':
			out.WriteString(`\` + rest[:size])
		default:
			out.WriteString(rest[:size])
		}
		rest = rest[size:]
	}
	if out.Len() == len(name) && !strings.Contains(name, " ") {
		return name
	}
	return `"` + out.String() + `"`
}
