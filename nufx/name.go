package nufx

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"unicode"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

const (
	unnamed          = "UNKNOWN"
	defaultSeparator = ':'
	maxWrittenName   = 1024 // NufxLib refuses longer ones
)

// name is a record's name in Mac OS Roman, with the byte that divides it into parts.
type name struct {
	text      string
	separator byte // 0 if the name is not a path
}

// currencySign was ¤ when these archives were made, and became € in 1998.
const currencySign = 0xDB

func decodeByte(b byte) rune {
	if b == currencySign {
		return '¤'
	}
	return charmap.Macintosh.DecodeByte(b)
}

func decodeText(roman string) string {
	var text strings.Builder
	text.Grow(len(roman))
	for i := range len(roman) {
		text.WriteRune(decodeByte(roman[i]))
	}
	return text.String()
}

// encodeText converts to Mac OS Roman, with '?' for what that lacks.
func encodeText(text string) string {
	roman := make([]byte, 0, len(text))
	for _, r := range norm.NFC.String(text) {
		b, ok := charmap.Macintosh.EncodeRune(r)
		if r == '¤' {
			b = currencySign
		} else if !ok || b == 0 {
			b = '?'
		}
		roman = append(roman, b)
	}
	return string(roman)
}

// isHighASCII recognises DOS 3.3 text, in which every byte has its top bit set.
// Names made mostly of accented letters would turn into control characters, and
// are taken at face value.
func isHighASCII(roman string) bool {
	printable := 0
	for i := range len(roman) {
		if roman[i] < 0x80 {
			return false
		}
		if roman[i] >= 0xA0 {
			printable++
		}
	}
	return 2*printable > len(roman)
}

// String returns the name in UTF-8.
func (n name) String() string {
	if n.text == "" {
		return unnamed
	}
	if !isHighASCII(n.text) {
		return decodeText(n.text)
	}
	low := []byte(n.text)
	for i := range low {
		low[i] &= 0x7F
	}
	return string(low)
}

var (
	storedToPath = strings.NewReplacer("/", ":", "\x00", "\u2400")
	pathToStored = strings.NewReplacer(":", "/")
)

// path returns a path that satisfies fs.ValidPath and is not ".".
func (n name) path() string {
	parts := []string{n.String()}
	if n.separator != 0 {
		parts = strings.Split(parts[0], string(decodeByte(n.separator)))
	}
	safe := parts[:0]
	for _, part := range parts {
		switch part {
		case "", ".":
		case "..":
			safe = append(safe, "__")
		default:
			safe = append(safe, storedToPath.Replace(part))
		}
	}
	if len(safe) == 0 {
		return unnamed
	}
	return strings.Join(safe, "/")
}

// nameForPath returns the name to store, using the preferred separator if it can.
func nameForPath(path string, preferred byte) (name, error) {
	if !fs.ValidPath(path) || path == "." {
		return name{}, fmt.Errorf(`nufx: path %q: %w: it must be relative UTF-8 with no empty, "." or ".." part`, path, fs.ErrInvalid)
	}
	parts := strings.Split(path, "/")
	n := name{separator: preferred}
	for i, part := range parts {
		parts[i] = encodeText(pathToStored.Replace(part))
		if preferred == 0 || preferred > unicode.MaxASCII || strings.IndexByte(parts[i], preferred) >= 0 {
			n.separator = defaultSeparator
		}
	}
	n.text = strings.Join(parts, string(rune(n.separator)))
	return n, n.check()
}

// check refuses a name that would not be read back as it was written.
func (n name) check() error {
	var problem error
	switch {
	case n.text == "":
		problem = errors.New("it is empty")
	case len(n.text) > maxWrittenName:
		problem = fmt.Errorf("it is longer than %d characters", maxWrittenName)
	case n.text[0] == n.separator:
		problem = errors.New("it starts with the separator")
	case isHighASCII(n.text):
		problem = fault.Errorf("readers would take it for DOS 3.3 text; add an ASCII character")
	default:
		return nil
	}
	return fmt.Errorf("nufx: name %q: %w: %w", decodeText(n.text), fs.ErrInvalid, problem)
}

// FoldPath returns a key that is equal for paths that name the same record: they
// may differ in case, and in whether an accent is written apart from its letter.
func FoldPath(path string) string { return strings.ToLower(norm.NFC.String(path)) }
