package weave

import (
	"fmt"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/text/linediff"
)

// A history is the content of a weave at one moment. Once published it never
// changes: its successor appends to the same slices, beyond its lengths.
//
// Lines are numbered from 1 as they were stored. Line 0 stands for both ends of
// the file.
type history struct {
	changes []change // change n is at n-1
	owners  []int32  // for each line, the change that inserted it
	order   []int32  // every line, in the one order that all views share

	required, omitted Set // by the export that this weave is
}

type change struct {
	base       Set
	insertions []insertion // together they hold its lines, in order
	deletions  []span      // of lines; those of one span have one owner
	text       string      // its lines, each with a line end, or empty if an export dropped it
	ends       []int32     // where each line ends in text
	firstLine  int32
	flags      flags
	encoding   linediff.Encoding // of the submitted file
}

// An insertion puts count lines right after its anchor line, or right before.
type insertion struct {
	anchor, count int32
	ordinal       int32 // of its first line within the change; not stored
	before        bool
}

type flags uint8

const (
	flagRequired     flags = 1 << iota // every view must have the change
	flagOmitted                        // no view may have it
	flagSetsEncoding                   // its encoding differs from its base's
	flagDropsEnd                       // it removes the file's final line end
	flagRestoresEnd                    // it puts that back
	allFlags         = 1<<iota - 1
)

// line returns the text of the change's line n, counted from 0.
func (c *change) line(n int) string {
	if n == 0 {
		return c.text[:c.ends[0]]
	}
	return c.text[c.ends[n-1]:c.ends[n]]
}

func (c *change) lineCount() int32 {
	if len(c.insertions) == 0 {
		return 0
	}
	last := c.insertions[len(c.insertions)-1]
	return last.ordinal + last.count
}

// saw reports whether change id is change own or is in its base.
func (h *history) saw(own, id int32) bool { return own == id || h.change(own).base.has(id) }

// seenBy returns a change together with its base.
func (h *history) seenBy(id int32) Set { return h.change(id).base.With(int(id)) }

func emptyHistory() *history { return &history{owners: []int32{0}} }

func (h *history) change(id int32) *change { return &h.changes[id-1] }

func (h *history) line(number int32) Line {
	if number == 0 {
		return Line{}
	}
	id := h.owners[number]
	c := h.change(id)
	n := int(number - c.firstLine)
	return Line{Change: int(id), Ordinal: n, Text: c.line(n)}
}

// weaveIn gives their places to the lines of the changes after the first known.
// Each run lands directly beside its anchor, so among runs with one anchor the
// newest is nearest, and no two older lines ever swap.
func (h *history) weaveIn(known int) {
	prev, next := make([]int32, len(h.owners)), make([]int32, len(h.owners)) // a ring
	join := func(a, b int32) { next[a], prev[b] = b, a }
	last := int32(0)
	for _, line := range h.order {
		join(last, line)
		last = line
	}
	join(last, 0)

	var required, omitted []int
	for i := known; i < len(h.changes); i++ {
		c := &h.changes[i]
		line := c.firstLine
		for _, in := range c.insertions {
			left := in.anchor
			if in.before {
				left = prev[in.anchor]
			}
			right := next[left]
			for range in.count {
				join(left, line)
				left, line = line, line+1
			}
			join(left, right)
		}
		if c.flags&flagRequired != 0 {
			required = append(required, i+1)
		} else if c.flags&flagOmitted != 0 {
			omitted = append(omitted, i+1)
		}
	}
	h.required, h.omitted = h.required.With(required...), h.omitted.With(omitted...)

	h.order = prev[1:] // no longer needed as such
	line := int32(0)
	for i := range h.order {
		line = next[line]
		h.order[i] = line
	}
}

// cover counts, for each line, the changes of inserters that inserted it and
// those of deleters that deleted it. It adds up the ends of ranges, so its cost
// does not grow with their lengths.
func (h *history) cover(inserters, deleters Set) []int32 {
	counts := make([]int32, len(h.owners)+1)
	for _, r := range inserters.spans {
		last := h.change(r.hi)
		counts[h.change(r.lo).firstLine]++
		counts[int(last.firstLine)+len(last.ends)]--
	}
	for id := range deleters.newestFirst() {
		for _, r := range h.change(id).deletions {
			counts[r.lo]++
			counts[r.hi+1]--
		}
	}
	for line := 1; line < len(counts); line++ {
		counts[line] += counts[line-1]
	}
	return counts
}

func (h *history) known() Set { return Range(1, len(h.changes)) }

func (h *history) all() Set { return h.known().Minus(h.omitted) }

func (h *history) checkKnown(set Set) error {
	switch unknown := set.Minus(h.known()); {
	case unknown.empty():
		return nil
	case len(h.changes) == 0:
		return fault.Errorf("%w: %v; there are none yet", ErrUnknownChange, unknown)
	default:
		return fault.Errorf("%w: %v; the changes are %v", ErrUnknownChange, unknown, h.known())
	}
}

// checkViewable refuses a set whose text the history does not hold.
func (h *history) checkViewable(set Set) error {
	if err := h.checkKnown(set); err != nil {
		return err
	}
	if omitted := set.intersect(h.omitted); !omitted.empty() {
		return fmt.Errorf("%w: it omits %v", ErrNotExported, omitted)
	}
	if lacking := h.required.Minus(set); !lacking.empty() {
		return fmt.Errorf("%w: its views must all have %v", ErrNotExported, lacking)
	}
	return nil
}
