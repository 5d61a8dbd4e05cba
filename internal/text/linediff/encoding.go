package linediff

import (
	"bytes"
	"encoding/binary"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// An Encoding says how a file's bytes stand for its text. Weaves store these
// values, so they never change.
type Encoding uint8

// The encodings. Plain covers UTF-8 and every code page that agrees with ASCII
// about CR and LF. A marked encoding starts with a byte-order mark.
const (
	Plain Encoding = iota
	UTF8Marked
	UTF16LE
	UTF16LEMarked
	UTF16BE
	UTF16BEMarked
)

// Mark returns the byte-order mark that starts a file, if any.
func (e Encoding) Mark() string {
	switch e {
	case UTF8Marked:
		return "\xef\xbb\xbf"
	case UTF16LEMarked:
		return "\xff\xfe"
	case UTF16BEMarked:
		return "\xfe\xff"
	}
	return ""
}

func (e Encoding) unit(data []byte) rune {
	if e >= UTF16BE {
		return rune(binary.BigEndian.Uint16(data))
	}
	return rune(binary.LittleEndian.Uint16(data))
}

func (e Encoding) appendUnit(dst []byte, unit rune) []byte {
	if e >= UTF16BE {
		return binary.BigEndian.AppendUint16(dst, uint16(unit))
	}
	return binary.LittleEndian.AppendUint16(dst, uint16(unit))
}

// Detect returns the encoding of data, or false if data is binary: it has a NUL
// byte and is not UTF-16. It allocates nothing.
func Detect(data []byte) (e Encoding, isText bool) {
	marked := func(e Encoding) bool { return bytes.HasPrefix(data, []byte(e.Mark())) }
	for _, e := range [...]Encoding{UTF16LEMarked, UTF16BEMarked} {
		if marked(e) && e.score(data) >= 0 {
			return e, true
		}
	}
	if bytes.IndexByte(data, 0) < 0 {
		if marked(UTF8Marked) {
			return UTF8Marked, true
		}
		return Plain, true
	}
	little, big := UTF16LE.score(data), UTF16BE.score(data)
	if big > little {
		return UTF16BE, big > 0
	}
	return UTF16LE, little > 0
}

// score counts the ASCII characters of data read as UTF-16. It returns -1 for
// an odd length, a NUL or, with no mark to vouch for the data, a control
// character that text does not have.
func (e Encoding) score(data []byte) int {
	if len(data)%2 != 0 {
		return -1
	}
	ascii, marked := 0, e.Mark() != ""
	for ; len(data) > 0; data = data[2:] {
		switch r := e.unit(data); {
		case r == 0, !marked && r < ' ' && !strings.ContainsRune("\t\n\v\f\r\x1a\x1b", r):
			return -1
		case r < utf8.RuneSelf:
			ascii++
		}
	}
	return ascii
}

// Decode drops the mark of data, which Detect found to be in encoding e, and
// turns UTF-16 into UTF-8. An unpaired surrogate becomes the three bytes that
// its number would take, so that Append restores every input.
func (e Encoding) Decode(data []byte) string {
	data = data[len(e.Mark()):]
	if e < UTF16LE {
		return string(data)
	}
	text := make([]byte, 0, len(data)/2)
	for ; len(data) > 0; data = data[2:] {
		r := e.unit(data)
		if utf16.IsSurrogate(r) && len(data) >= 4 {
			if whole := utf16.DecodeRune(r, e.unit(data[2:])); whole != utf8.RuneError {
				r, data = whole, data[2:]
			}
		}
		if utf16.IsSurrogate(r) {
			text = append(text, 0xed, 0x80|byte(r>>6)&0x3f, 0x80|byte(r)&0x3f)
		} else {
			text = utf8.AppendRune(text, r)
		}
	}
	return string(text)
}

// Append encodes text, without a mark, onto dst. On the way to UTF-16, bytes
// that are not UTF-8 are read as Latin-1.
func (e Encoding) Append(dst []byte, text string) []byte {
	if e < UTF16LE {
		return append(dst, text...)
	}
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if size == 1 {
			r = rune(text[0])
			if r == 0xed && len(text) >= 3 && text[1]&0xe0 == 0xa0 && text[2]&0xc0 == 0x80 {
				r, size = 0xd000|rune(text[1]&0x3f)<<6|rune(text[2]&0x3f), 3
			}
		}
		if r > 0xffff {
			high, low := utf16.EncodeRune(r)
			dst, r = e.appendUnit(dst, high), low
		}
		dst, text = e.appendUnit(dst, r), text[size:]
	}
	return dst
}
