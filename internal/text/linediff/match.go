package linediff

import "sort"

// maxCost is the number of edits after which a search gives up on being exact.
const maxCost = 512

// A matcher finds a long common subsequence of a and b.
type matcher struct {
	a, b  []int32
	match func(i, j int) // called for each pair of the subsequence, in any order

	// reach holds the rows of Myers's search. Entry k of row d is how far into a
	// a path gets with k deletions and d-k insertions, or -1 for no such path.
	reach []int32
}

// run tries one exact search. Texts that differ more are first cut at lines
// which occur once in each, so that a moved block does not derail the rest.
func (m *matcher) run(symbols int) {
	if cost, k, done := m.search(m.a, m.b); done {
		m.trace(0, 0, cost, k)
		return
	}
	i, j := 0, 0
	for _, p := range uniqueMatches(m.a, m.b, symbols) {
		m.between(i, p.i, j, p.j)
		m.match(p.i, p.j)
		i, j = p.i+1, p.j+1
	}
	m.between(i, len(m.a), j, len(m.b))
}

// between matches a[i:iEnd] with b[j:jEnd], going on from the furthest point
// whenever a search gives up.
func (m *matcher) between(i, iEnd, j, jEnd int) {
	for i < iEnd && j < jEnd {
		cost, k, _ := m.search(m.a[i:iEnd], m.b[j:jEnd])
		m.trace(i, j, cost, k)
		x := int(m.row(cost)[k])
		i, j = i+x, j+x+cost-2*k
	}
}

func (m *matcher) row(d int) []int32 { return m.reach[d*(d+1)/2:][:d+1] }

// search fills rows until a path reaches both ends or the cost runs out, and
// returns the entry that got furthest.
func (m *matcher) search(a, b []int32) (cost, deletions int, done bool) {
	m.reach = m.reach[:0]
	var above []int32
	for d := 0; ; d++ {
		furthest := -1
		for k := 0; k <= d; k++ {
			x, _ := step(above, k)
			y := x + d - 2*k
			if x < 0 || x > len(a) || y > len(b) {
				m.reach = append(m.reach, -1)
				continue
			}
			for x < len(a) && y < len(b) && a[x] == b[y] {
				x, y = x+1, y+1
			}
			m.reach = append(m.reach, int32(x))
			if x+y > furthest {
				furthest, deletions = x+y, k
			}
		}
		if done = furthest == len(a)+len(b); done || d == maxCost {
			return d, deletions, done
		}
		above = m.row(d)
	}
}

// step returns where entry k of a row starts, and the entry of the row above
// that it continues.
func step(above []int32, k int) (x, from int) {
	if len(above) == 0 {
		return 0, 0
	}
	x, from = -1, k
	if k < len(above) {
		x = int(above[k])
	}
	if k > 0 && above[k-1] >= 0 && int(above[k-1]) >= x {
		x, from = int(above[k-1])+1, k-1
	}
	return x, from
}

// trace reports the matches along the path to entry k of row d, for a search
// that began at a[i] and b[j].
func (m *matcher) trace(i, j, d, k int) {
	for ; d >= 0; d-- {
		start, from := 0, 0
		if d > 0 {
			start, from = step(m.row(d-1), k)
		}
		for x := start; x < int(m.row(d)[k]); x++ {
			m.match(i+x, j+x+d-2*k)
		}
		k = from
	}
}

type pair struct{ i, j int }

// uniqueMatches returns the longest ascending chain of symbols that occur
// exactly once in each of a and b.
func uniqueMatches(a, b []int32, symbols int) []pair {
	type tally struct{ inA, inB, j int32 }
	tallies := make([]tally, symbols)
	for _, symbol := range a {
		tallies[symbol].inA++
	}
	for j, symbol := range b {
		tallies[symbol].inB++
		tallies[symbol].j = int32(j)
	}
	var ends []int32 // ends[n] is the index in a of the lowest end of a chain of n+1
	previous := make([]int32, len(a))
	for i, symbol := range a {
		t := tallies[symbol]
		if t.inA != 1 || t.inB != 1 {
			continue
		}
		n := sort.Search(len(ends), func(n int) bool { return tallies[a[ends[n]]].j > t.j })
		if n > 0 {
			previous[i] = ends[n-1]
		}
		if n == len(ends) {
			ends = append(ends, 0)
		}
		ends[n] = int32(i)
	}
	if len(ends) == 0 {
		return nil
	}
	chain := make([]pair, len(ends))
	for n, i := len(ends)-1, ends[len(ends)-1]; n >= 0; n, i = n-1, previous[i] {
		chain[n] = pair{int(i), int(tallies[a[i]].j)}
	}
	return chain
}
