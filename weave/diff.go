package weave

import (
	"cmp"
	"io"

	"github.com/cofferfs/coffer/internal/text/linediff"
)

// A Change is what one call of [Weave.Add] stored. In an export, a line that no
// view can show has no Text.
type Change struct {
	Base       Set // the view that it was made on
	Insertions []Insertion
	Deletions  []Line
}

// An Insertion is a run of new lines. It lies right after its anchor, or right
// before. The zero Anchor is the start of the file.
type Insertion struct {
	Anchor Line
	Before bool
	Lines  []Line
}

// A Summary is a [Change] with its lines counted instead of listed.
type Summary struct {
	Base              Set
	Inserted, Deleted int
}

// Summary is like [Weave.Change], at a cost that does not grow with the lines.
func (w *Weave) Summary(id int) (Summary, error) {
	c, err := w.history.Load().exported(id)
	if err != nil {
		return Summary{}, err
	}
	summary := Summary{Base: c.base, Inserted: len(c.ends)}
	for _, r := range c.deletions {
		summary.Deleted += int(r.hi-r.lo) + 1
	}
	return summary, nil
}

// exported returns a change, unless it is unknown or omitted.
func (h *history) exported(id int) (*change, error) {
	if id < 1 || id > len(h.changes) || h.omitted.Contains(id) {
		return nil, h.checkViewable(SetOf(id))
	}
	return h.change(int32(id)), nil
}

// Change returns the contents of a change. It refuses one that an export omitted.
func (w *Weave) Change(id int) (Change, error) {
	h := w.history.Load()
	c, err := h.exported(id)
	if err != nil {
		return Change{}, err
	}
	contents := Change{Base: c.base}
	number := c.firstLine
	for _, in := range c.insertions {
		lines := make([]Line, in.count)
		for i := range lines {
			lines[i] = h.line(number)
			number++
		}
		contents.Insertions = append(contents.Insertions, Insertion{h.line(in.anchor), in.before, lines})
	}
	for _, r := range c.deletions {
		for number := r.lo; number <= r.hi; number++ {
			contents.Deletions = append(contents.Deletions, h.line(number))
		}
	}
	return contents, nil
}

// An Edit is one place where two views differ.
type Edit struct {
	OldStart, NewStart int // how many lines of each view come before it
	Deleted, Inserted  []Line
}

// Diff returns the edits that lead from the view of one set to that of another.
// It compares lines by identity, not by text, and leaves aside the encoding and
// the final line end.
func (w *Weave) Diff(from, to Set) ([]Edit, error) {
	before, after, err := w.history.Load().views(from, to)
	if err != nil {
		return nil, err
	}
	var edits []Edit
	oldLines, newLines, inEdit := 0, 0, false
	for _, number := range before.h.order {
		inOld, inNew := before.hidden[number] == 0, after.hidden[number] == 0
		if inOld != inNew && !inEdit {
			edits, inEdit = append(edits, Edit{OldStart: oldLines, NewStart: newLines}), true
		}
		switch last := len(edits) - 1; {
		case inOld && inNew:
			oldLines, newLines, inEdit = oldLines+1, newLines+1, false
		case inOld:
			edits[last].Deleted = append(edits[last].Deleted, before.h.line(number))
			oldLines++
		case inNew:
			edits[last].Inserted = append(edits[last].Inserted, before.h.line(number))
			newLines++
		}
	}
	return edits, nil
}

func (h *history) views(from, to Set) (before, after *View, err error) {
	if before, err = h.view(from); err == nil {
		after, err = h.view(to)
	}
	return before, after, err
}

// DiffOptions say how a unified diff is written.
type DiffOptions struct {
	// OldName and NewName go into the header. They default to "a" and "b".
	OldName, NewName string
	// Terminal writes for a reader instead of for patch: UTF-16 is decoded, a
	// lone CR ends a line, and control characters are escaped.
	Terminal bool
	// Color adds ANSI colours, and implies Terminal.
	Color bool
}

// WriteDiff writes a unified diff, with which patch turns the bytes of one view
// into those of another. It writes nothing if they are equal. opts may be nil.
func (w *Weave) WriteDiff(out io.Writer, from, to Set, opts *DiffOptions) error {
	before, after, err := w.history.Load().views(from, to)
	if err != nil {
		return err
	}
	var o linediff.Options
	if opts != nil {
		o = linediff.Options(*opts)
	}
	o.OldName, o.NewName = cmp.Or(o.OldName, "a"), cmp.Or(o.NewName, "b")
	return linediff.WriteUnified(out, before.Bytes(), after.Bytes(), o)
}

// WriteChange writes the unified diff of a change against its base. An export
// uses the nearest base that it can show, and refuses a required change.
func (w *Weave) WriteChange(out io.Writer, id int, opts *DiffOptions) error {
	h := w.history.Load()
	if err := h.checkKnown(SetOf(id)); err != nil {
		return err
	}
	base := h.change(int32(id)).base.Union(h.required).Minus(h.omitted).Without(id)
	return w.WriteDiff(out, base, base.With(id), opts)
}
