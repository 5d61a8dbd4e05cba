package weave

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"sort"
	"strconv"
)

// A Set is an immutable set of change numbers, held as ranges. The zero Set is
// empty.
type Set struct {
	spans []span // ascending, and neither touching nor empty
}

// A span is the numbers from lo to hi, both included.
type span struct{ lo, hi int32 }

// clamp keeps numbers clear of overflow. One that it alters is no change's
// number before or after, so it is still refused as unknown.
func clamp(id int) int32 { return int32(min(max(id, math.MinInt32+1), math.MaxInt32-1)) }

// SetOf returns the set of the given changes.
func SetOf(ids ...int) Set {
	spans := make([]span, len(ids))
	for i, id := range ids {
		spans[i] = span{clamp(id), clamp(id)}
	}
	return joinSpans(spans)
}

// Range returns the changes from first to last, both included. It is empty if
// last is less than first.
func Range(first, last int) Set {
	if last < first {
		return Set{}
	}
	return Set{[]span{{clamp(first), clamp(last)}}}
}

// joinSpans makes a set of spans in any order, reusing their storage.
func joinSpans(spans []span) Set {
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.lo, b.lo) })
	var s Set
	for i, next := range spans {
		if i == 0 {
			s.spans = spans[:1]
		} else if last := &s.spans[len(s.spans)-1]; next.lo <= last.hi+1 {
			last.hi = max(last.hi, next.hi)
		} else {
			s.spans = append(s.spans, next)
		}
	}
	return s
}

// With returns s and the given changes.
func (s Set) With(ids ...int) Set { return s.Union(SetOf(ids...)) }

// Without returns s less the given changes.
func (s Set) Without(ids ...int) Set { return s.Minus(SetOf(ids...)) }

// Union returns the changes in either set. Its view is the merge of theirs.
func (s Set) Union(t Set) Set { return joinSpans(slices.Concat(s.spans, t.spans)) }

// Minus returns the changes of s that are not in t.
func (s Set) Minus(t Set) Set {
	var rest []span
	cuts := t.spans
	for _, keep := range s.spans {
		for ; len(cuts) > 0 && cuts[0].lo <= keep.hi; cuts = cuts[1:] {
			if cuts[0].lo > keep.lo {
				rest = append(rest, span{keep.lo, cuts[0].lo - 1})
			}
			if keep.lo = max(keep.lo, cuts[0].hi+1); keep.lo > keep.hi {
				break // this cut may reach into the next span
			}
		}
		if keep.lo <= keep.hi {
			rest = append(rest, keep)
		}
	}
	return Set{rest}
}

func (s Set) intersect(t Set) Set { return s.Minus(s.Minus(t)) }

// Contains reports whether a change is in the set.
func (s Set) Contains(id int) bool { return s.has(clamp(id)) }

func (s Set) has(id int32) bool { return s.hasSpan(span{id, id}) }

func (s Set) hasSpan(want span) bool {
	i := sort.Search(len(s.spans), func(i int) bool { return s.spans[i].hi >= want.hi })
	return i < len(s.spans) && s.spans[i].lo <= want.lo
}

func (s Set) covers(t Set) bool {
	return !slices.ContainsFunc(t.spans, func(want span) bool { return !s.hasSpan(want) })
}

// Equal reports whether two sets have the same changes.
func (s Set) Equal(t Set) bool { return slices.Equal(s.spans, t.spans) }

// Len returns the number of changes in the set.
func (s Set) Len() int {
	n := 0
	for _, r := range s.spans {
		n += int(r.hi) - int(r.lo) + 1
	}
	return n
}

func (s Set) empty() bool { return len(s.spans) == 0 }

// newest returns the highest change, or 0.
func (s Set) newest() int32 {
	if s.empty() {
		return 0
	}
	return s.spans[len(s.spans)-1].hi
}

// All yields the changes in ascending order.
func (s Set) All() iter.Seq[int] {
	return func(yield func(int) bool) {
		for _, r := range s.spans {
			for id := r.lo; id <= r.hi; id++ {
				if !yield(int(id)) {
					return
				}
			}
		}
	}
}

func (s Set) newestFirst() iter.Seq[int32] {
	return func(yield func(int32) bool) {
		for _, r := range slices.Backward(s.spans) {
			for id := r.hi; id >= r.lo; id-- {
				if !yield(id) {
					return
				}
			}
		}
	}
}

// String returns the set as [Weave.ParseSet] reads it: "1-4,7", or "none".
func (s Set) String() string {
	if s.empty() {
		return "none"
	}
	var text []byte
	for _, r := range s.spans {
		text = strconv.AppendInt(append(text, ','), int64(r.lo), 10)
		if r.hi > r.lo {
			text = strconv.AppendInt(append(text, '-'), int64(r.hi), 10)
		}
	}
	return string(text[1:])
}
