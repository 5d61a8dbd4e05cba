package nulib2

import (
	"io"
	"runtime"
	"slices"
	"strings"
	"unicode"
)

// textSample is how much of a file decides whether it is text.
const textSample = 32 << 10

// classify reports whether sample looks like text, with at most one control
// character in a hundred, and whether it is the Apple II's kind, with the top
// bit set in all but spaces.
func classify(sample []byte) (text, highASCII bool) {
	highASCII = !slices.ContainsFunc(sample, func(b byte) bool { return b < 0x80 && b != ' ' })
	controls := 0
	for _, b := range sample {
		if highASCII {
			b &= 0x7F
		}
		if unicode.IsControl(rune(b)) && !strings.ContainsRune("\b\t\n\f\r", rune(b)) {
			controls++
		}
	}
	return controls <= len(sample)/100, highASCII
}

// lineEndWriter turns CR, LF and CRLF into the host's line end.
type lineEndWriter struct {
	dst       io.Writer
	highASCII bool // clear each top bit first
	afterCR   bool
	buffer    []byte
}

func (w *lineEndWriter) Write(p []byte) (int, error) {
	w.buffer = w.buffer[:0]
	for _, b := range p {
		if w.highASCII {
			b &= 0x7F
		}
		switch {
		case b == '\n' && w.afterCR:
		case b != '\n' && b != '\r':
			w.buffer = append(w.buffer, b)
		case runtime.GOOS == "windows":
			w.buffer = append(w.buffer, '\r', '\n')
		default:
			w.buffer = append(w.buffer, '\n')
		}
		w.afterCR = b == '\r'
	}
	if _, err := w.dst.Write(w.buffer); err != nil {
		return 0, err
	}
	return len(p), nil
}
