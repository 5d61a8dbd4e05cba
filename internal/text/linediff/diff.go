// Package linediff splits text into lines, compares lines, and writes unified
// diffs.
package linediff

// An Edit replaces the lines old[OldStart:OldEnd] with new[NewStart:NewEnd].
// One of the two ranges may be empty.
type Edit struct {
	OldStart, OldEnd int
	NewStart, NewEnd int
}

// Diff returns the edits that turn before into after, in order and with at
// least one unchanged line between any two.
//
// The result is minimal unless more than maxCost of the changed lines occur on
// both sides. Time is at worst in proportion to lines × maxCost. Which of
// several valid results is chosen may change between releases.
func Diff(before, after []string) []Edit {
	prefix, suffix := commonEnds(before, after)
	a, b := newSide(before), newSide(after)
	x, y := before[prefix:len(before)-suffix], after[prefix:len(after)-suffix]
	markChanged(x, y, a.changed[prefix:], b.changed[prefix:])
	a.slide(b)
	b.slide(a)

	var edits []Edit
	for i, j := 0, 0; i < len(before) || j < len(after); i, j = i+1, j+1 {
		if a.changed[i] || b.changed[j] {
			edit := Edit{i, a.groupEnd(i), j, b.groupEnd(j)}
			edits = append(edits, edit)
			i, j = edit.OldEnd, edit.NewEnd
		}
	}
	return edits
}

func commonEnds[T comparable](a, b []T) (prefix, suffix int) {
	n := min(len(a), len(b))
	for prefix < n && a[prefix] == b[prefix] {
		prefix++
	}
	for prefix+suffix < n && a[len(a)-1-suffix] == b[len(b)-1-suffix] {
		suffix++
	}
	return prefix, suffix
}

// markChanged interns the lines, sets aside those that only one side has, and
// searches the rest for a common subsequence. It flags every line outside it.
func markChanged(a, b []string, changedA, changedB []bool) {
	for i := range a {
		changedA[i] = true
	}
	for j := range b {
		changedB[j] = true
	}
	if len(a) == 0 || len(b) == 0 {
		return
	}
	symbols := make(map[string]int32, len(a))
	all := make([]int32, len(a))
	for i, line := range a {
		symbol, ok := symbols[line]
		if !ok {
			symbol = int32(len(symbols))
			symbols[line] = symbol
		}
		all[i] = symbol
	}
	shared := make([]bool, len(symbols))
	x, lineOfX := all[:0], make([]int32, 0, len(a))
	y, lineOfY := make([]int32, 0, len(b)), make([]int32, 0, len(b))
	for j, line := range b {
		if symbol, ok := symbols[line]; ok {
			shared[symbol] = true
			y, lineOfY = append(y, symbol), append(lineOfY, int32(j))
		}
	}
	for i, symbol := range all {
		if shared[symbol] {
			x, lineOfX = append(x, symbol), append(lineOfX, int32(i))
		}
	}
	m := matcher{a: x, b: y, match: func(i, j int) {
		changedA[lineOfX[i]], changedB[lineOfY[j]] = false, false
	}}
	m.run(len(symbols))
}

// A side is one of the two texts. A group is a run of its changed lines, maybe
// empty, between two unchanged ones; both sides have equally many groups.
type side struct {
	lines   []string
	changed []bool // one longer than lines, so that every group ends
}

func newSide(lines []string) side { return side{lines, make([]bool, len(lines)+1)} }

func (s side) groupEnd(i int) int {
	for s.changed[i] {
		i++
	}
	return i
}

func (s side) groupStart(i int) int {
	for i > 0 && s.changed[i-1] {
		i--
	}
	return i
}

// slide settles the groups that repeated lines leave free to move. Each goes as
// far down as it can, joining the groups it meets, unless on the way it faces a
// group of the other side: then the two make one replacement.
func (s side) slide(other side) {
	for start, facing := 0, 0; start < len(s.lines); {
		end := s.groupEnd(start)
		if end > start {
			for start > 0 && s.lines[start-1] == s.lines[end-1] {
				s.changed[start-1], s.changed[end-1] = true, false
				start, end = s.groupStart(start-1), end-1
				facing = other.groupStart(facing - 1)
			}
			back := -1 // steps taken since the group last faced another
			for {
				if other.changed[facing] {
					back = 0
				}
				if end == len(s.lines) || s.lines[start] != s.lines[end] {
					break
				}
				s.changed[start], s.changed[end] = false, true
				if s.changed[end+1] {
					back = -1 // a joined group cannot go back as one
				} else if back >= 0 {
					back++
				}
				start, end = start+1, s.groupEnd(end)
				facing = other.groupEnd(facing) + 1
			}
			for ; back > 0; back-- {
				start, end = start-1, end-1
				s.changed[start], s.changed[end] = true, false
				facing = other.groupStart(facing - 1)
			}
		}
		start, facing = end+1, other.groupEnd(facing)+1
	}
}
