package weave

import (
	"cmp"
	"slices"
)

// A Conflict is a place in a view that no author has seen as it now stands.
//
// Either concurrent changes, which were made without each other, touch the same
// place; or a change is shown without one whose lines it deletes, replaces or
// inserts among. A later change in the view resolves the first kind if its base
// had all the concurrent changes, and the second if its base had the one change
// but not the other.
type Conflict struct {
	// Start and End bound the view's lines in question, counted from 0 and End
	// excluded. They are equal where a conflict leaves no line to show.
	Start, End int
	// Changes are the view's changes that are in conflict there.
	Changes Set
	// Missing are the changes that they edit and the view leaves out.
	Missing Set
}

// Conflicts returns the view's conflicts, from the top down. If thousands of
// unmerged branches make them too costly to tell apart, it returns one that
// covers the whole view.
func (v *View) Conflicts() []Conflict {
	s := v.survey()
	if s.effort.exhausted() {
		return []Conflict{{End: len(v.appendNumbers(nil)), Changes: v.set}}
	}
	var conflicts []Conflict
	for _, r := range s.regions {
		conflicts = append(conflicts, Conflict{r.start, r.end, r.editors.Union(r.sides), r.missing})
	}
	return conflicts
}

// A survey finds a view's conflicts. It works on gaps: gap n lies between the
// view's lines n-1 and n, and holds the hidden lines between them. The changes
// that touch a gap are those that inserted its two borders or deleted lines in
// it. It is in conflict unless some change of the view saw all of them.
type survey struct {
	*View
	shown     []int32 // the view's lines
	gapOf     []int32 // for each line, how many shown lines precede it
	touches   []touch // by gap
	revived   []int32 // for each line, not 0 if a missing change deleted it
	witnesses []int32 // changes that between them saw all that any change saw
	regions   []region
	effort    effort // once it is exhausted, the rest means nothing
}

// A touch is a change's deletion in a gap, or its edit there of a missing change.
type touch struct {
	gap, change int32
	deleted     span
	missing     int32
}

// A region is a run of shown lines that is in conflict, with the gaps around them.
type region struct {
	start, end       int
	concurrent       bool
	touches          []touch
	sides            Set // the concurrent changes that no other one there saw
	editors, missing Set
}

func (v *View) survey() *survey {
	s := &survey{View: v, effort: v.h.allowedEffort()}
	orphans := v.orphanedEdits(&s.effort)
	if len(orphans) == 0 && (v.set.empty() || v.h.seenBy(v.set.newest()).covers(v.set)) {
		return s
	}
	s.shown, s.gapOf = v.appendNumbers(nil), make([]int32, len(v.h.owners))
	gap := int32(0)
	for _, number := range v.h.order {
		if s.gapOf[number] = gap; v.hidden[number] == 0 {
			gap++
		}
	}
	s.gatherTouches(orphans)
	s.chooseWitnesses()

	var regions []region
	for gap := 0; gap <= len(s.shown) && !s.effort.exhausted(); gap++ {
		regions = s.examine(gap, regions)
	}
	for _, r := range regions {
		if s.describe(&r); !r.sides.empty() || !r.missing.empty() {
			s.regions = append(s.regions, r)
		}
	}
	return s
}

// An orphan is an edit, at a line, to a change that the view leaves out.
type orphan struct{ change, missing, line int32 }

// orphanedEdits returns those that no later change has accepted.
func (v *View) orphanedEdits(e *effort) []orphan {
	h := v.h
	var orphans []orphan
	var selective []int32 // later changes whose bases skip some change
	accepted := map[[2]int32]bool{}
	note := func(id, edited, at int32) {
		missing := h.owners[edited]
		if v.set.has(missing) {
			return
		}
		ok, known := accepted[[2]int32{id, missing}]
		if !known {
			ok = slices.ContainsFunc(selective, func(later int32) bool {
				return !e.spend(1) || h.saw(later, id) && !h.saw(later, missing)
			})
			accepted[[2]int32{id, missing}] = ok
		}
		if !ok {
			orphans = append(orphans, orphan{id, missing, at})
		}
	}
	for id := range v.set.newestFirst() {
		c := h.change(id)
		if !v.set.covers(c.base) {
			for _, r := range c.deletions {
				note(id, r.lo, r.lo)
			}
			line := c.firstLine
			for _, in := range c.insertions {
				if h.splitsRun(in) {
					note(id, in.anchor, line)
				}
				line += in.count
			}
		}
		if !c.base.empty() && !c.base.hasSpan(span{1, c.base.newest()}) {
			selective = append(selective, id)
		}
	}
	return orphans
}

// splitsRun reports whether an insertion falls between two lines that were
// inserted as neighbours. One that merely adjoins them does not edit them.
func (h *history) splitsRun(in insertion) bool {
	second := in.anchor + 1
	if in.before {
		second = in.anchor
	}
	return in.anchor != 0 && int(second) < len(h.owners) && !h.startsRun(second)
}

func (h *history) startsRun(line int32) bool {
	c := h.change(h.owners[line])
	_, found := slices.BinarySearchFunc(c.insertions, line-c.firstLine, func(in insertion, ordinal int32) int {
		return cmp.Compare(in.ordinal, ordinal)
	})
	return found
}

func (s *survey) gatherTouches(orphans []orphan) {
	var missing []int
	for _, o := range orphans {
		s.touches = append(s.touches, touch{gap: s.gapOf[o.line], change: o.change, missing: o.missing})
		missing = append(missing, int(o.missing))
	}
	s.revived = s.h.cover(Set{}, SetOf(missing...))
	// The ends of a deletion stand for all of it: any shown line in between
	// is a border of their gaps, or joined to one.
	for id := range s.set.newestFirst() {
		for _, r := range s.h.change(id).deletions {
			s.touches = append(s.touches, touch{gap: s.gapOf[r.lo], change: id, deleted: r})
			if s.gapOf[r.hi] != s.gapOf[r.lo] {
				s.touches = append(s.touches, touch{gap: s.gapOf[r.hi], change: id, deleted: r})
			}
		}
	}
	slices.SortFunc(s.touches, func(a, b touch) int {
		return cmp.Or(cmp.Compare(a.gap, b.gap), cmp.Compare(a.deleted.lo, b.deleted.lo))
	})
}

// touchesIn returns the touches of the gaps from first to last.
func (s *survey) touchesIn(first, last int) []touch {
	find := func(gap int) int {
		i, _ := slices.BinarySearchFunc(s.touches, gap, func(t touch, gap int) int { return int(t.gap) - gap })
		return i
	}
	return s.touches[find(first):find(last+1)]
}

// chooseWitnesses drops the changes that saw no more than a recent witness did,
// which in most histories leaves one for each branch. Those with the newest
// bases come first.
func (s *survey) chooseWitnesses() {
	const recent = 8
	for id := range s.set.newestFirst() {
		if !slices.ContainsFunc(s.witnesses[max(0, len(s.witnesses)-recent):], func(witness int32) bool {
			base := s.h.change(witness).base
			return base.has(id) && base.covers(s.h.change(id).base)
		}) {
			s.witnesses = append(s.witnesses, id)
		}
	}
	slices.SortFunc(s.witnesses, func(a, b int32) int {
		return cmp.Compare(s.h.change(b).base.newest(), s.h.change(a).base.newest())
	})
}

// seenTogether reports whether some change of the view saw all of changes.
func (s *survey) seenTogether(changes Set) bool {
	newest := changes.newest()
	if changes.empty() || s.h.change(newest).base.covers(changes.Without(int(newest))) {
		return true
	}
	for _, witness := range s.witnesses {
		base := s.h.change(witness).base
		if base.newest() < newest || !s.effort.spend(len(changes.spans)) {
			break
		}
		if base.covers(changes) {
			return true
		}
	}
	return false
}

// involved returns the changes behind some touches and shown lines.
func (s *survey) involved(touches []touch, lines []int32) (all, editors, missing Set) {
	var ids, editorIDs, missingIDs []int
	for _, t := range touches {
		if t.missing == 0 {
			ids = append(ids, int(t.change))
		} else {
			editorIDs, missingIDs = append(editorIDs, int(t.change)), append(missingIDs, int(t.missing))
		}
	}
	for _, line := range lines {
		ids = append(ids, int(s.h.owners[line]))
	}
	return SetOf(ids...), SetOf(editorIDs...), SetOf(missingIDs...)
}

// sidesOf returns those of changes that none of the others saw.
func (s *survey) sidesOf(changes Set) Set {
	var sides []int
	var seen Set
	for id := range changes.newestFirst() {
		if base := s.h.change(id).base; !seen.has(id) && s.effort.combine(seen, base) {
			sides, seen = append(sides, int(id)), seen.Union(base)
		}
	}
	return SetOf(sides...)
}

// examine adds a gap to regions if it is in conflict, together with the
// neighbouring lines that are in dispute.
func (s *survey) examine(gap int, regions []region) []region {
	touches, borders := s.touchesIn(gap, gap), s.shown[max(gap-1, 0):min(gap+1, len(s.shown))]
	if len(touches) == 0 && (len(borders) < 2 || s.h.owners[borders[0]] == s.h.owners[borders[1]]) {
		return regions
	}
	changes, editors, _ := s.involved(touches, borders)
	r := region{start: gap, end: gap, concurrent: !s.seenTogether(changes)}
	if !r.concurrent && editors.empty() {
		return regions
	}
	agreed := s.set
	if r.concurrent {
		for side := range s.sidesOf(changes).newestFirst() {
			if s.effort.combine(agreed, s.h.change(side).base) {
				agreed = agreed.intersect(s.h.seenBy(side))
			}
		}
	}
	disputed := func(line int32) bool {
		owner := s.h.owners[line]
		return !agreed.has(owner) || editors.has(owner) || !editors.empty() && s.revived[line] != 0
	}

	previous := region{end: -1}
	if len(regions) > 0 {
		previous = regions[len(regions)-1]
	}
	for r.start > max(previous.end, 0) && disputed(s.shown[r.start-1]) {
		r.start--
	}
	for r.end = max(r.end, previous.end); r.end < len(s.shown) && disputed(s.shown[r.end]); {
		r.end++
	}
	if r.start <= previous.end {
		r.start, r.concurrent = previous.start, r.concurrent || previous.concurrent
		regions = regions[:len(regions)-1]
	}
	return append(regions, r)
}

// describe fills in who is in conflict in a region.
func (s *survey) describe(r *region) {
	r.touches = s.touchesIn(r.start, r.end)
	var changes Set
	changes, r.editors, r.missing = s.involved(r.touches, s.shown[r.start:r.end])
	if r.concurrent {
		if r.sides = s.sidesOf(changes); r.start == r.end && r.deleteAlike() {
			r.sides = Set{}
		}
	}
}

// deleteAlike reports whether all sides deleted the very same lines, and so agree.
func (r *region) deleteAlike() bool {
	deleters := map[span]int{}
	for _, t := range r.touches {
		if t.missing == 0 && r.sides.has(t.change) {
			deleters[t.deleted]++
		}
	}
	sides := r.sides.Len()
	for _, n := range deleters {
		if n != sides {
			return false
		}
	}
	return true
}
