package weave

import (
	"io"
	"iter"
	"slices"
	"strings"

	"github.com/cofferfs/coffer/internal/text/linediff"
)

// A View is the file under one set of changes. It never changes, does no I/O,
// and is safe for concurrent use.
type View struct {
	h        *history
	set      Set
	hidden   []int32 // for each line, the number of reasons not to show it
	encoding linediff.Encoding
	unended  bool // the file lacks a final line end
}

// A Line is a line of text and its origin. Change and Ordinal identify it in
// every view.
type Line struct {
	Change  int    // the change that inserted it
	Ordinal int    // its place among the lines of that change, from 0
	Text    string // with its line end but no byte-order mark; UTF-16 is given as UTF-8
}

// View returns the file under a set of changes. The errors are
// [ErrUnknownChange] and [ErrNotExported].
func (w *Weave) View(set Set) (*View, error) { return w.history.Load().view(set) }

func (h *history) view(set Set) (*View, error) {
	if err := h.checkViewable(set); err != nil {
		return nil, err
	}
	v := &View{h: h, set: set, hidden: h.cover(h.known().Minus(set), set)}
	// The newest change with a say about the encoding or the final line end
	// decides it. Where none has, the encoding is the oldest change's.
	first := true
	for id := range set.All() {
		c := h.change(int32(id))
		if first || c.flags&flagSetsEncoding != 0 {
			v.encoding, first = c.encoding, false
		}
		if c.flags&(flagDropsEnd|flagRestoresEnd) != 0 {
			v.unended = c.flags&flagDropsEnd != 0
		}
	}
	return v, nil
}

// appendNumbers lists the lines that the view shows.
func (v *View) appendNumbers(numbers []int32) []int32 {
	numbers = slices.Grow(numbers, len(v.h.order))
	for _, number := range v.h.order {
		if v.hidden[number] == 0 {
			numbers = append(numbers, number)
		}
	}
	return numbers
}

// Lines yields the view's lines one by one. Their Change fields are its blame.
func (v *View) Lines() iter.Seq[Line] {
	return v.finish(func(yield func(Line) bool) {
		for _, number := range v.h.order {
			if v.hidden[number] == 0 && !yield(v.h.line(number)) {
				return
			}
		}
	})
}

// finish gives stored lines the ends that they have in the file. It drops the
// last if the file has none, and keeps a blank LF line from fusing with a CR
// before it. Neither makes a line vanish.
func (v *View) finish(lines iter.Seq[Line]) iter.Seq[Line] {
	return func(yield func(Line) bool) {
		var held Line
		for line := range lines {
			if line.Text == "" {
				continue // an export dropped it, and markers asked for it
			}
			if line.Text == "\n" && strings.HasSuffix(held.Text, "\r") {
				line.Text = "\r\n"
			}
			if held.Text != "" && !yield(held) {
				return
			}
			held = line
		}
		if content, _ := linediff.CutEnd(held.Text); v.unended && content != "" {
			held.Text = content
		}
		if held.Text != "" {
			yield(held)
		}
	}
}

// Bytes returns the exact bytes of the view.
func (v *View) Bytes() []byte {
	size := len(v.encoding.Mark())
	for line := range v.Lines() {
		size += len(line.Text)
	}
	data := append(make([]byte, 0, size), v.encoding.Mark()...)
	for line := range v.Lines() {
		data = v.encoding.Append(data, line.Text)
	}
	return data
}

// WriteTo writes the exact bytes of the view, without gathering them first.
func (v *View) WriteTo(out io.Writer) (int64, error) { return v.write(out, v.Lines()) }

func (v *View) write(out io.Writer, lines iter.Seq[Line]) (written int64, err error) {
	buf := append(make([]byte, 0, 32<<10), v.encoding.Mark()...)
	flush := func() {
		var n int
		n, err = out.Write(buf)
		written, buf = written+int64(n), buf[:0]
	}
	for line := range lines {
		if len(buf) > 0 && len(buf)+len(line.Text) > cap(buf) {
			if flush(); err != nil {
				return written, err
			}
		}
		buf = v.encoding.Append(buf, line.Text)
	}
	if len(buf) > 0 {
		flush()
	}
	return written, err
}
