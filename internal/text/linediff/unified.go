package linediff

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// contextLines is the number of unchanged lines shown on each side of an edit.
const contextLines = 3

const (
	bold  = "\x1b[1m"
	red   = "\x1b[31m"
	green = "\x1b[32m"
	cyan  = "\x1b[36m"
	reset = "\x1b[m"
)

// Options say how a unified diff is written.
type Options struct {
	// OldName and NewName go into the header.
	OldName, NewName string
	// Terminal writes for a reader instead of for patch: UTF-16 is decoded, a
	// lone CR ends a line, and control characters are escaped.
	Terminal bool
	// Color adds ANSI colours, and implies Terminal.
	Color bool
}

// WriteUnified writes the difference of two files as a unified diff, or nothing
// if they are equal. Unless it is for a terminal, patch turns before into
// exactly after with it.
func WriteUnified(w io.Writer, before, after []byte, opts Options) error {
	if bytes.Equal(before, after) {
		return nil
	}
	opts.Terminal = opts.Terminal || opts.Color
	p := printer{bufio.NewWriter(w), opts}
	a, b := p.split(before), p.split(after)
	p.line(bold, "--- ", quoteName(opts.OldName))
	p.line(bold, "+++ ", quoteName(opts.NewName))
	edits := Diff(a, b)
	if len(edits) == 0 {
		p.line("", `\ `, "Only the encoding or the byte-order mark differs")
	}
	for len(edits) > 0 {
		n := 1
		for n < len(edits) && edits[n].OldStart-edits[n-1].OldEnd <= 2*contextLines {
			n++
		}
		p.hunk(a, b, edits[:n])
		edits = edits[n:]
	}
	return p.out.Flush()
}

// A printer leaves write errors for Flush to report.
type printer struct {
	out *bufio.Writer
	Options
}

func (p printer) split(data []byte) []string {
	if p.Terminal {
		if encoding, ok := Detect(data); ok {
			return Split(encoding.Decode(data))
		}
	}
	return splitLF(string(data))
}

func (p printer) hunk(a, b []string, edits []Edit) {
	first, last := edits[0], edits[len(edits)-1]
	lead, trail := min(contextLines, first.OldStart), min(contextLines, len(a)-last.OldEnd)
	p.line(cyan, "@@ ", fmt.Sprintf("-%s +%s @@",
		lineRange(first.OldStart-lead, last.OldEnd+trail), lineRange(first.NewStart-lead, last.NewEnd+trail)))
	at := first.OldStart - lead
	for _, edit := range edits {
		p.text("", " ", a[at:edit.OldStart])
		p.text(red, "-", a[edit.OldStart:edit.OldEnd])
		p.text(green, "+", b[edit.NewStart:edit.NewEnd])
		at = edit.OldEnd
	}
	p.text("", " ", a[at:at+trail])
}

func lineRange(start, end int) string {
	switch end - start {
	case 0:
		return fmt.Sprintf("%d,0", start)
	case 1:
		return strconv.Itoa(end)
	}
	return fmt.Sprintf("%d,%d", start+1, end-start)
}

func (p printer) text(color, sign string, lines []string) {
	for _, line := range lines {
		content, ended := strings.CutSuffix(line, "\n")
		if p.Terminal {
			// A changed line keeps its CR, which may be all that changed.
			if ended = ended || strings.HasSuffix(line, "\r"); sign == " " {
				content, _ = CutEnd(line)
			}
			content = Escape(content)
		}
		p.line(color, sign, content)
		if !ended {
			p.line("", `\ `, "No newline at end of file")
		}
	}
}

func (p printer) line(color, sign, content string) {
	end := "\n"
	if p.Color && color != "" {
		sign, end = color+sign, reset+end
	}
	for _, part := range [...]string{sign, content, end} {
		_, _ = p.out.WriteString(part)
	}
}
