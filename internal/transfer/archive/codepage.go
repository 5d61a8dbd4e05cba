package archive

import (
	"fmt"
	"io/fs"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// CodePage returns the encoding with a name or a Windows number, or nil for "".
func CodePage(name string) (encoding.Encoding, error) {
	if name == "" {
		return nil, nil
	}
	if e := findCodePage(name); e != nil {
		if text, _ := e.NewDecoder().String("a/b"); text == "a/b" { // not UTF-16 or EBCDIC
			return e, nil
		}
	}
	return nil, fault.Errorf("%w: unknown code page %q; try cp437, cp850, cp866, cp1252, gbk, big5, shift_jis, euc-kr or utf-8", fs.ErrInvalid, name)
}

// findCodePage prefers a single-byte page's own name to the labels of the web,
// which lack most of DOS's pages and take ISO 8859-1 for Windows's.
func findCodePage(name string) encoding.Encoding {
	bare := bareName(name)
	for _, e := range charmap.All {
		if own, ok := e.(fmt.Stringer); ok && bareName(own.String()) == bare {
			return e
		}
	}
	switch bare {
	case "932":
		name = "shift_jis"
	case "936":
		name = "gbk"
	case "949":
		name = "euc-kr"
	case "950":
		name = "big5"
	case "10000":
		name = "macintosh"
	case "65001":
		name = "utf-8"
	}
	e, _ := htmlindex.Get(name)
	return e
}

// bareName makes "437" of "cp437", "IBM437" and "IBM Code Page 437".
func bareName(name string) string {
	name = strings.Map(func(r rune) rune {
		if strings.ContainsRune(" -_", r) {
			return -1
		}
		return unicode.ToLower(r)
	}, name)
	for _, prefix := range []string{"ibm", "windows", "codepage", "cp"} {
		name = strings.TrimPrefix(name, prefix)
	}
	return name
}

// decode leaves a name as it is unless all of it has a meaning in the encoding,
// so that different names stay different.
func decode(e encoding.Encoding, name string) string {
	text, err := e.NewDecoder().String(name)
	if err != nil || strings.ContainsRune(text, utf8.RuneError) {
		return name
	}
	return text
}
