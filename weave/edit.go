package weave

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"sync"
	"unsafe"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/text/linediff"
)

// CheckText returns the error that [Weave.Add] would have for data itself:
// [ErrBinary], [ErrTooLarge] or nil. Data is text if it has no NUL byte, or is
// UTF-16. The check costs far less than an Add.
func CheckText(data []byte) error {
	_, err := detect(data)
	return err
}

func detect(data []byte) (linediff.Encoding, error) {
	if len(data) > MaxTextSize {
		return 0, fault.Errorf("%w: a version has at most %d MiB; use snapshots for it", ErrTooLarge, MaxTextSize>>20)
	}
	encoding, ok := linediff.Detect(data)
	if !ok {
		return 0, ErrBinary
	}
	if len(data) > maxLines {
		count := func(end string) int { return bytes.Count(data, encoding.Append(nil, end)) }
		if count("\n")+count("\r")-count("\r\n") > maxLines {
			return 0, fault.Errorf("%w: a version has at most %d lines; use snapshots for it", ErrTooLarge, maxLines)
		}
	}
	return encoding, nil
}

// A workspace is what making a change needs only for the while. Reusing it
// matters to an import, which would otherwise spend most of its time on garbage.
type workspace struct {
	before, after []string
	numbers       []int32
}

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

func (s *workspace) release() {
	clear(s.before)
	clear(s.after)
	workspaces.Put(s)
}

// borrow is Decode without a copy where there is nothing to convert.
func borrow(encoding linediff.Encoding, data []byte) string {
	if encoding != linediff.Plain {
		return encoding.Decode(data)
	}
	return unsafe.String(unsafe.SliceData(data), len(data))
}

// changeTo returns the change that turns the view into text, of which it keeps
// no part.
//
// The encoding and the lack of a final line end are kept apart from the lines.
// So a first or last line stays the same line when others are put around it,
// and no view can glue two lines together.
func (v *View) changeTo(encoding linediff.Encoding, text string) change {
	c := change{base: v.set, encoding: encoding}
	if encoding != v.encoding {
		c.flags |= flagSetsEncoding
	}
	s := workspaces.Get().(*workspace)
	defer s.release()
	s.after = linediff.AppendLines(s.after[:0], text)
	s.numbers = v.appendNumbers(s.numbers[:0])
	s.before = slices.Grow(s.before[:0], len(s.numbers))[:len(s.numbers)]
	before, after, numbers := s.before, s.after, s.numbers
	if len(after) > 0 {
		switch unended := endLastLine(after); {
		case unended && !v.unended:
			c.flags |= flagDropsEnd
		case v.unended && !unended:
			c.flags |= flagRestoresEnd
		}
	}
	for i, number := range numbers {
		before[i] = v.h.line(number).Text
	}

	var inserted strings.Builder
	for _, edit := range linediff.Diff(before, after) {
		if lines := after[edit.NewStart:edit.NewEnd]; len(lines) > 0 {
			c.insertions = append(c.insertions, v.h.place(numbers, edit))
			for _, line := range lines {
				inserted.WriteString(line)
				c.ends = append(c.ends, int32(inserted.Len()))
			}
		}
		previous := int32(0)
		for _, number := range numbers[edit.OldStart:edit.OldEnd] {
			if number == previous+1 && v.h.owners[number] == v.h.owners[previous] {
				c.deletions[len(c.deletions)-1].hi = number
			} else {
				c.deletions = append(c.deletions, span{number, number})
			}
			previous = number
		}
	}
	c.text = inserted.String()
	return c
}

// endLastLine gives the last line the end of the line before, if it has none of
// its own, and reports whether it had to.
func endLastLine(lines []string) bool {
	last := len(lines) - 1
	if _, end := linediff.CutEnd(lines[last]); end != "" {
		return false
	}
	_, end := linediff.CutEnd(lines[max(last-1, 0)])
	lines[last] += cmp.Or(end, "\n")
	return true
}

// place anchors the new lines of an edit among the lines of its base.
//
// A replacement goes before the first line it deletes, which keeps it on the
// right side of a concurrent insertion. An insertion holds on to the newer of
// its neighbours, so that what one branch adds at a spot stays together whether
// it appends or prepends. The start of the file is as old as change 1.
func (h *history) place(base []int32, edit linediff.Edit) insertion {
	in := insertion{count: int32(edit.NewEnd - edit.NewStart)}
	if edit.OldStart > 0 {
		in.anchor = base[edit.OldStart-1]
	}
	if edit.OldStart < len(base) {
		next := base[edit.OldStart]
		if edit.OldEnd > edit.OldStart || h.owners[next] > max(h.owners[in.anchor], 1) {
			in.anchor, in.before = next, true
		}
	}
	return in
}
