// Package linemerge joins two edits of one text, line by line.
//
// It is more careful than a merge that trusts one diff. Where an edit could be
// placed in several ways, it claims all those places, and edits whose claims touch
// are in conflict. So a clean result does not depend on which diff was chosen.
package linemerge

import (
	"cmp"
	"slices"
	"strings"

	"github.com/cofferfs/coffer/internal/text/linediff"
)

// A Policy says what stands in the place of a conflict.
type Policy int

// The policies.
const (
	Ours Policy = iota
	Theirs
	Markers // both versions, between the lines that git uses
)

// A Result is a merged text.
type Result struct {
	Text []byte

	// Conflicts has the line of ours, from 1, at which each conflict starts.
	Conflicts []int
}

// Merge applies to ours what turned base into theirs. It reports false if one of
// them is binary, or if only some of them are UTF-16.
func Merge(base, ours, theirs []byte, policy Policy) (Result, bool) {
	encoding, ok := sharedEncoding(base, ours, theirs)
	if !ok {
		return Result{}, false
	}
	split := func(data []byte) []string {
		if len(data) == 0 {
			return nil
		}
		return linediff.Split(encoding.Decode(data))
	}
	lines, conflicts := mergeLines(split(base), split(ours), split(theirs), policy)
	return Result{encoding.Append([]byte(encoding.Mark()), strings.Join(lines, "")), conflicts}, true
}

// sharedEncoding leaves the mark of UTF-8 in the first line, so that it merges like any edit.
func sharedEncoding(texts ...[]byte) (shared linediff.Encoding, ok bool) {
	texts = slices.DeleteFunc(texts, func(text []byte) bool { return len(text) == 0 })
	for i, text := range texts {
		e, isText := linediff.Detect(text)
		if e == linediff.UTF8Marked {
			e = linediff.Plain
		}
		if !isText || i > 0 && e != shared {
			return 0, false
		}
		shared = e
	}
	return shared, true
}

// mergeLines goes from each line of base that both sides surely keep to the next.
func mergeLines(base, ours, theirs []string, policy Policy) (merged []string, conflicts []int) {
	inOurs, inTheirs := align(base, ours), align(base, theirs)
	var b, o, t int
	for next := range len(base) + 1 {
		oursEnd, theirsEnd := inOurs[next], inTheirs[next]
		if oursEnd < 0 || theirsEnd < 0 {
			continue
		}
		switch was, mine, other := base[b:next], ours[o:oursEnd], theirs[t:theirsEnd]; {
		case slices.Equal(was, other), slices.Equal(mine, other):
			merged = append(merged, mine...)
		case slices.Equal(was, mine):
			merged = append(merged, other...)
		default:
			conflicts = append(conflicts, o+commonStart(mine, other)+1)
			merged = appendConflict(merged, mine, other, policy)
		}
		if next < len(base) {
			merged = append(merged, base[next])
		}
		b, o, t = next+1, oursEnd+1, theirsEnd+1
	}
	return merged, conflicts
}

func commonStart(a, b []string) (n int) {
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return n
}

func appendConflict(merged, ours, theirs []string, policy Policy) []string {
	switch policy {
	case Ours:
		return append(merged, ours...)
	case Theirs:
		return append(merged, theirs...)
	}
	start, tail := commonStart(ours, theirs), 0
	for start+tail < min(len(ours), len(theirs)) && ours[len(ours)-1-tail] == theirs[len(theirs)-1-tail] {
		tail++
	}
	end := cmp.Or(lineEnd(ours), lineEnd(theirs), lineEnd(merged), "\n")
	mark := func(marker string) {
		if n := len(merged); n > 0 && lineEnd(merged[n-1:]) == "" {
			merged[n-1] += end
		}
		merged = append(merged, marker+end)
	}
	merged = append(merged, ours[:start]...)
	mark("<<<<<<< ours")
	merged = append(merged, ours[start:len(ours)-tail]...)
	mark("=======")
	merged = append(merged, theirs[start:len(theirs)-tail]...)
	mark(">>>>>>> theirs")
	return append(merged, ours[len(ours)-tail:]...)
}

// lineEnd returns the end of the first line, if there is one.
func lineEnd(lines []string) (end string) {
	if len(lines) > 0 {
		_, end = linediff.CutEnd(lines[0])
	}
	return end
}
