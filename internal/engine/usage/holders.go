package usage

import (
	"slices"

	"github.com/cofferfs/coffer/internal/engine/timeline"
)

// holders sums up all who need some bytes, in constant room. The zero value is nobody.
type holders struct {
	timeline.Span        // from the first state to the last
	common        *Place // the lowest that has all their places below it
	payer         *Place // the one place that counts the bytes as stored
	current       bool   // the payer needs them in the chosen state
}

// with joins two groups, in any order and however often.
func (h holders) with(other holders) holders {
	if h.payer == nil {
		return other
	} else if other.payer == nil {
		return h
	}
	if other.paysBefore(h) {
		h.payer, h.current = other.payer, other.current
	}
	h.First, h.Last = min(h.First, other.First), max(h.Last, other.Last)
	for h.common != other.common {
		if h.common.depth > other.common.depth {
			h.common = h.common.parent
		} else {
			other.common = other.common.parent
		}
	}
	return h
}

func (h holders) paysBefore(other holders) bool {
	switch {
	case h.payer.inside != other.payer.inside:
		return h.payer.inside
	case h.current != other.current:
		return h.current
	}
	return h.payer.order < other.payer.order
}

// A claim is a range of a frame's content, and who needs it.
type claim struct {
	start, end int64
	holders
}

// disjoint returns claims that are sorted and apart, and say the same as some that overlap.
func disjoint(claims []claim) (apart []claim) {
	if len(claims) == 1 {
		return claims
	}
	edges := make([]int64, 0, 2*len(claims))
	for _, c := range claims {
		edges = append(edges, c.start, c.end)
	}
	slices.Sort(edges)
	edges = slices.Compact(edges)

	// In this binary tree node i has the children 2i and 2i+1, and the n ranges between
	// the edges are the leaves. A claim marks the few nodes that cover it.
	n := len(edges) - 1
	nodes := make([]holders, 2*n)
	for _, c := range claims {
		low, _ := slices.BinarySearch(edges, c.start)
		high, _ := slices.BinarySearch(edges, c.end)
		for low, high = low+n, high+n; low < high; low, high = (low+1)/2, high/2 {
			if low%2 == 1 {
				nodes[low] = nodes[low].with(c.holders)
			}
			if high%2 == 1 {
				nodes[high-1] = nodes[high-1].with(c.holders)
			}
		}
	}
	for i := 2; i < 2*n; i++ {
		nodes[i] = nodes[i].with(nodes[i/2])
	}
	for i, h := range nodes[n:] {
		if last := len(apart) - 1; last >= 0 && apart[last].end == edges[i] && apart[last].holders == h {
			apart[last].end = edges[i+1]
		} else if h.payer != nil {
			apart = append(apart, claim{edges[i], edges[i+1], h})
		}
	}
	return apart
}
