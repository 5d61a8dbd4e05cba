package linematch

import (
	"bytes"
	"strings"

	"github.com/cofferfs/coffer/internal/text/linediff"
)

// SampleSize is how much of a file's start decides its form, as in git.
const SampleSize = 8000

// A Form says how a file is read as lines. The zero value is lines of bytes that end in LF or CRLF.
type Form struct {
	Binary bool // then a NUL also ends a line, as in GNU grep

	utf16  linediff.Encoding // unmarked, or Plain
	endsCR bool              // a CR alone ends a line
}

// FormOf takes the first SampleSize bytes of a file, or all if it has fewer.
func FormOf(sample []byte) Form {
	var f Form
	switch encoding, isText := linediff.Detect(sample); {
	case !isText:
		return Form{Binary: true}
	case encoding >= linediff.UTF16BE:
		f.utf16 = linediff.UTF16BE
	case encoding >= linediff.UTF16LE:
		f.utf16 = linediff.UTF16LE
	}
	if f.utf16 != linediff.Plain {
		sample = []byte(f.utf16.Decode(sample))
	}
	f.endsCR = bytes.IndexByte(sample, '\n') < 0 && bytes.IndexByte(sample, '\r') >= 0
	return f
}

// Stateless reports whether a chunk reads the same whatever comes before it.
func (f Form) Stateless() bool { return f.utf16 == linediff.Plain && !f.endsCR }

// A decoder turns chunks into lines of bytes that end in LF or CRLF.
type decoder struct {
	Form
	partial []byte // of a character
	afterCR bool
}

var loneCRs = strings.NewReplacer("\r\n", "\n", "\r", "\n")

func (d *decoder) decode(chunk []byte) []byte {
	if d.Binary {
		chunk = bytes.Clone(chunk)
		for i, b := range chunk {
			if b == 0 {
				chunk[i] = '\n'
			}
		}
	}
	if d.utf16 != linediff.Plain {
		chunk = append(d.partial, chunk...)
		whole, high := len(chunk)&^1, 1
		if d.utf16 == linediff.UTF16BE {
			high = 0
		}
		if whole > 0 && chunk[whole-2+high]&0xFC == 0xD8 { // the first of a pair of surrogates
			whole -= 2
		}
		chunk, d.partial = []byte(d.utf16.Decode(chunk[:whole])), bytes.Clone(chunk[whole:])
	}
	if d.endsCR && len(chunk) > 0 {
		if d.afterCR {
			chunk = bytes.TrimPrefix(chunk, lineFeed)
		}
		chunk, d.afterCR = []byte(loneCRs.Replace(string(chunk))), bytes.HasSuffix(chunk, carriageReturn)
	}
	return chunk
}
