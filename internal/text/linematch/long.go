package linematch

import (
	"bufio"
	"bytes"
	"io"
	"unicode/utf8"
)

// A longLine matches a line that is too long to hold. A literal is looked for in windows
// that overlap. Any other pattern reads the line as a stream, which is slow but exact.
type longLine struct {
	pattern *Pattern
	matched bool
	window  []byte

	stream  *io.PipeWriter
	verdict chan bool
	heldCR  bool // it may be part of the line's end
}

func (p *Pattern) startLongLine() *longLine {
	l := &longLine{pattern: p}
	if !p.plain {
		r, w := io.Pipe()
		l.stream, l.verdict = w, make(chan bool, 1)
		go func() {
			l.verdict <- p.re.MatchReader(bufio.NewReaderSize(r, 64<<10))
			r.Close()
		}()
	}
	return l
}

func (l *longLine) write(part []byte) {
	switch p := l.pattern; {
	case len(part) == 0 || l.matched:
	case l.stream == nil:
		l.window = append(l.window, part...)
		l.matched = p.mayMatch(l.window) && p.matches(l.window)
		overlap := min(utf8.UTFMax*len(p.re.String()), len(l.window))
		l.window = append(l.window[:0], l.window[len(l.window)-overlap:]...)
	default: // a write fails once the verdict is in
		if l.heldCR {
			_, _ = l.stream.Write(carriageReturn)
		}
		part, l.heldCR = bytes.CutSuffix(part, carriageReturn)
		_, _ = l.stream.Write(part)
	}
}

func (l *longLine) end() (matched bool) {
	if l.stream == nil {
		return l.matched
	}
	l.stream.Close()
	return <-l.verdict
}
