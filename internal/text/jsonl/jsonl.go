// Package jsonl writes JSON Lines in which any bytes survive. A field whose
// bytes are not UTF-8 also, or only, appears under its name plus "_base64".
package jsonl

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// A Line is one object, whose fields keep the order in which they were added.
type Line struct{ text []byte }

// Add adds a number, a boolean, or anything else that needs no care for its bytes.
func (l *Line) Add(name string, value any) *Line {
	var buf bytes.Buffer
	encoder := json.NewEncoder(&buf)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		panic(err) // callers pass only plain values
	}
	l.text = append(append(append(l.text, `,"`...), name...), `":`...)
	for _, r := range strings.TrimSuffix(buf.String(), "\n") {
		// JSON allows controls that a terminal would obey.
		if r >= 0x7F && unicode.In(r, unicode.Cc, unicode.Cf) {
			for _, unit := range utf16.AppendRune(nil, r) {
				l.text = fmt.Appendf(l.text, `\u%04x`, unit)
			}
		} else {
			l.text = utf8.AppendRune(l.text, r)
		}
	}
	return l
}

// Name adds bytes that a person reads. If they are not UTF-8 the field is a
// lossy spelling, and the exact bytes follow in base64.
func (l *Line) Name(name, text string) *Line {
	if l.Add(name, text); !utf8.ValidString(text) {
		l.Base64(name, []byte(text))
	}
	return l
}

// Bytes adds bytes as a string if they are text, and otherwise only in base64.
func (l *Line) Bytes(name string, data []byte) *Line {
	if utf8.Valid(data) && bytes.IndexByte(data, 0) < 0 {
		return l.Add(name, string(data))
	}
	return l.Base64(name, data)
}

// Base64 adds bytes only in base64.
func (l *Line) Base64(name string, data []byte) *Line {
	return l.Add(name+"_base64", base64.StdEncoding.EncodeToString(data))
}

// Write writes the line, which has at least one field.
func (l *Line) Write(w io.Writer) error {
	l.text[0] = '{'
	_, err := w.Write(append(l.text, '}', '\n'))
	return err
}
