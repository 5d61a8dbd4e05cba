package linemerge

import (
	"slices"
	"sort"
	"strings"

	"github.com/cofferfs/coffer/internal/text/linediff"
)

// maxCrossings bounds the work of comparing moved lines with those that they passed.
const maxCrossings = 1 << 24

// A run is lines that two texts have in common.
type run struct{ old, new, length int }

// align returns for each line of base, and for its end, the place that it surely has
// in side. That is -1 for a line that was removed, or that another diff might remove.
func align(base, side []string) []int {
	runs := keptRuns(base, side)
	unique := uniqueLines(base, side)
	doubtful := outweighed(runs, movedRuns(base, side, runs, unique))
	places := slices.Repeat([]int{-1}, len(base)+1)
	places[len(base)] = len(side)
	for i, r := range runs {
		// Lines that occur elsewhere too, such as blank ones, may match by chance.
		isAnchored := i == 0 || i == len(runs)-1 || slices.ContainsFunc(unique[r.old:r.old+r.length], func(at int) bool { return at >= 0 })
		if !isAnchored || doubtful[i] {
			continue
		}
		for k := range r.length {
			places[r.old+k] = r.new + k
		}
	}
	// An edit between repeated lines can slide over them.
	for i := 1; i < len(runs); i++ {
		before, after := runs[i-1], runs[i]
		for x, y := before.old+before.length, before.new+before.length; x < len(base) && y < len(side) && base[x] == side[y]; x, y = x+1, y+1 {
			if places[x] = -1; x > after.old+after.length {
				break
			}
		}
		top := after.old
		for y := after.new - 1; top > max(before.old-1, 0) && y >= 0 && base[top-1] == side[y]; y-- {
			top--
		}
		// A paragraph that comes or goes has its blank line after it, in git's merges as here.
		if top == before.old+before.length-1 && before.length > 0 && strings.TrimSpace(base[top]) == "" {
			top++
		}
		for x := top; x < after.old; x++ {
			places[x] = -1
		}
	}
	return places
}

// keptRuns returns the lines around the edits. The first and the last run may be empty.
func keptRuns(base, side []string) (runs []run) {
	var r run
	for _, e := range linediff.Diff(base, side) {
		r.length = e.OldStart - r.old
		runs, r = append(runs, r), run{old: e.OldEnd, new: e.NewEnd}
	}
	r.length = len(base) - r.old
	return append(runs, r)
}

// uniqueLines returns the place in side of each line of base that both have just once, or -1.
func uniqueLines(base, side []string) []int {
	type tally struct{ inBase, inSide, at int }
	tallies := make(map[string]tally, len(base))
	for _, line := range base {
		tallies[line] = tally{inBase: tallies[line].inBase + 1}
	}
	for at, line := range side {
		if t := tallies[line]; t.inBase == 1 {
			tallies[line] = tally{1, t.inSide + 1, at}
		}
	}
	places := make([]int, len(base))
	for i, line := range base {
		if t := tallies[line]; t.inSide == 1 {
			places[i] = t.at
		} else {
			places[i] = -1
		}
	}
	return places
}

// movedRuns returns the runs around unique lines that the diff has not matched.
func movedRuns(base, side []string, kept []run, unique []int) (moved []run) {
	done := 0
	for i := 1; i < len(kept); i++ {
		for x := max(kept[i-1].old+kept[i-1].length, done); x < kept[i].old; x++ {
			if unique[x] < 0 {
				continue
			}
			r := run{old: x, new: unique[x]}
			for r.old > 0 && r.new > 0 && base[r.old-1] == side[r.new-1] {
				r.old, r.new = r.old-1, r.new-1
			}
			r.length = commonStart(base[r.old:], side[r.new:])
			moved, done = append(moved, r), r.old+r.length
			x = done - 1
		}
	}
	return moved
}

// outweighed flags the kept runs that were passed by a moved one of about their
// length, since it is then unclear which of the two has moved.
func outweighed(kept, moved []run) []bool {
	doubtful, budget := make([]bool, len(kept)), maxCrossings
	for _, m := range moved {
		from := sort.Search(len(kept), func(i int) bool { return kept[i].old >= m.old })
		to := sort.Search(len(kept), func(i int) bool { return kept[i].new >= m.new })
		for i := min(from, to); i < max(from, to); i++ {
			doubtful[i] = doubtful[i] || kept[i].length <= 2*m.length
			if budget--; budget < 0 {
				return slices.Repeat([]bool{true}, len(kept))
			}
		}
	}
	return doubtful
}
