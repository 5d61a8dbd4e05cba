package archive

import (
	"fmt"
	"io/fs"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
)

// numbered has the code pages that no registry knows by their Windows numbers.
var numbered = map[string]string{"932": "shift_jis", "936": "gbk", "949": "euc-kr", "950": "big5", "10000": "macintosh", "65001": "utf-8"}

// CodePage returns the encoding with a name or a Windows number, or nil for "".
func CodePage(name string) (encoding.Encoding, error) {
	if name == "" {
		return nil, nil
	}
	number := strings.TrimPrefix(strings.ToLower(name), "cp")
	for _, alias := range []string{name, numbered[number], "cp" + number, "windows-" + number} {
		e, _ := ianaindex.IANA.Encoding(alias)
		if e == nil {
			e, _ = htmlindex.Get(alias)
		}
		if e == nil {
			continue
		}
		if text, _ := e.NewDecoder().String("a/b"); text == "a/b" { // not UTF-16 or EBCDIC
			return e, nil
		}
	}
	return nil, fmt.Errorf("%w: unknown code page %q; try cp437, cp850, cp866, cp1252, gbk, big5, shift_jis, euc-kr or utf-8", fs.ErrInvalid, name)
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
