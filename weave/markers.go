package weave

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/text/linediff"
)

// WriteMarked writes the view with git's markers around each conflict, in the
// view's own encoding and line ends. Between "<<<<<<<", "=======" and ">>>>>>>"
// stands the place as each concurrent change left it. Where a change is missing,
// the first part is the place without the edits that need it, and the second
// has them. A view without conflicts is written exactly. One with thousands of
// unmerged branches may be refused, before any output, with [ErrTooLarge].
func (v *View) WriteMarked(out io.Writer) error {
	s := v.survey()
	if !s.affordsMarkers() {
		return fault.Errorf("%w: the view has too many unmerged branches to mark; merge fewer at a time", ErrTooLarge)
	}
	lines := v.Lines()
	if len(s.regions) > 0 {
		lines = v.finish(s.marked)
	}
	_, err := v.write(out, lines)
	return err
}

// affordsMarkers charges for the pass over its region that each side takes.
func (s *survey) affordsMarkers() bool {
	for _, r := range s.regions {
		pass := len(s.linesOf(r)) + len(r.touches)
		for id := range r.sides.newestFirst() {
			s.effort.spend(pass)
			s.effort.combine(s.set, s.h.change(id).base)
		}
	}
	return !s.effort.exhausted()
}

// A part is one version of a region.
type part struct {
	label string
	shows func(line int32) bool
}

func (s *survey) marked(yield func(Line) bool) {
	ok := true
	emit := func(lines []int32, shows func(int32) bool) {
		for _, line := range lines {
			if ok && shows(line) {
				ok = yield(s.h.line(line))
			}
		}
	}
	always := func(int32) bool { return true }
	end := s.lineEnd()
	marker := func(text string) { ok = ok && yield(Line{Text: text + end}) }

	done := 0
	for _, r := range s.regions {
		emit(s.shown[done:r.start], always)
		lines := s.linesOf(r)
		parts := s.parts(r)
		for i, p := range parts {
			switch i {
			case 0:
				marker("<<<<<<< " + p.label)
			case len(parts) - 1:
				marker("=======")
			default:
				marker("======= " + p.label)
			}
			emit(lines, p.shows)
		}
		marker(">>>>>>> " + parts[len(parts)-1].label)
		done = r.end
	}
	emit(s.shown[done:], always)
}

// lineEnd returns the end of the view's first line.
func (s *survey) lineEnd() (end string) {
	if len(s.shown) > 0 {
		_, end = linediff.CutEnd(s.h.line(s.shown[0]).Text)
	}
	return cmp.Or(end, "\n")
}

// linesOf returns a region's lines, hidden ones too.
func (s *survey) linesOf(r region) []int32 {
	find := func(gap int) int {
		i, _ := slices.BinarySearchFunc(s.h.order, gap, func(line int32, gap int) int { return int(s.gapOf[line]) - gap })
		return i
	}
	start, end := find(r.start), find(r.end+1)
	if r.end < len(s.shown) {
		end-- // the shown line that closes the last gap
	}
	return s.h.order[start:end]
}

func (s *survey) parts(r region) []part {
	if r.sides.empty() {
		edited := func(line int32) bool { return r.editors.has(s.h.owners[line]) }
		return []part{
			{fmt.Sprintf("without change %v", r.missing), func(line int32) bool { return s.hidden[line] == 0 && !edited(line) }},
			{fmt.Sprintf("change %v", r.editors), func(line int32) bool { return s.hidden[line] == 0 && (edited(line) || s.revived[line] == 0) }},
		}
	}
	var parts []part
	for id := range r.sides.All() {
		seen := s.h.seenBy(int32(id)).intersect(s.set)
		var own, others []span
		for _, t := range r.touches {
			if t.missing == 0 && seen.has(t.change) {
				own = append(own, t.deleted)
			} else if t.missing == 0 {
				others = append(others, t.deleted)
			}
		}
		// These sets hold lines, not changes.
		deletedOnlyByOthers := joinSpans(others).Minus(joinSpans(own))
		parts = append(parts, part{fmt.Sprintf("change %d", id), func(line int32) bool {
			return seen.has(s.h.owners[line]) && (s.hidden[line] == 0 || deletedOnlyByOthers.has(line))
		}})
	}
	return parts
}
