package changes

import (
	"bytes"
	"cmp"
	"hash/maphash"
	"path"
	"slices"

	"github.com/cofferfs/coffer/internal/text/linediff"
)

const (
	// maxSpan cuts long lines, so that an edit in one does not cost all of it.
	maxSpan = 64

	// A span that more files than maxSharers have says nothing, and would make the time quadratic.
	maxSharers = 1000

	// maxCandidates is how many possible sources are kept for each added file.
	maxCandidates = 4
)

var spanSeed = maphash.MakeSeed()

// spans returns how many bytes of a text each distinct line makes up, and their total.
// Line ends and encodings do not count. What is not text has none.
func (m *matcher) spans(c *Change) (spans map[uint64]int32, total int32, _ error) {
	s, r := m.side(c)
	if !r.Mode().IsRegular() || r.Size == 0 || r.Size > maxRead || m.ctx.Err() != nil {
		return nil, 0, m.ctx.Err()
	}
	text, err := s.ReadAll(r.Content())
	encoding, isText := linediff.Detect(text)
	if err != nil || !isText {
		return nil, 0, err
	}
	if encoding != linediff.Plain {
		text = []byte(encoding.Decode(text))
	}
	spans = map[uint64]int32{}
	for line := range bytes.Lines(text) {
		line = bytes.TrimRight(line, "\r\n")
		for more := true; more; line = line[min(len(line), maxSpan):] {
			more = len(line) > maxSpan
			size := int32(min(len(line)+1, maxSpan))
			spans[maphash.Bytes(spanSeed, line[:min(len(line), maxSpan)])] += size
			total += size
		}
	}
	return spans, total, nil
}

type candidate struct {
	from, to *Change
	score    float64 // the share of the larger text that both have
}

func (c candidate) nameRank() int {
	if path.Base(c.from.Path) == path.Base(c.to.Path) {
		return 0
	}
	return 1
}

func bestFirst(a, b candidate) int {
	return cmp.Or(cmp.Compare(b.score, a.score), a.nameRank()-b.nameRank(), cmp.Compare(a.to.Path, b.to.Path), cmp.Compare(a.from.Path, b.from.Path))
}

func (m *matcher) bySimilarity() error {
	type share struct{ source, bytes int32 }
	sharers, sizes := map[uint64][]share{}, make([]int32, len(m.removed))
	for i, c := range m.removed {
		spans, total, err := m.spans(c)
		if sizes[i] = total; err != nil {
			return err
		}
		for hash, n := range spans {
			if len(sharers[hash]) <= maxSharers {
				sharers[hash] = append(sharers[hash], share{int32(i), n})
			}
		}
	}
	var all []candidate
	for _, to := range m.added {
		spans, total, err := m.spans(to)
		if err != nil {
			return err
		}
		common := map[int32]int32{}
		for hash, n := range spans {
			if shares := sharers[hash]; len(shares) <= maxSharers {
				for _, s := range shares {
					common[s.source] += min(n, s.bytes)
				}
			}
		}
		var best []candidate
		for source, n := range common {
			if score := float64(n) / float64(max(total, sizes[source])); score >= 0.5 {
				best = append(best, candidate{m.removed[source], to, score})
			}
		}
		slices.SortFunc(best, bestFirst)
		all = append(all, best[:min(len(best), maxCandidates)]...)
	}
	slices.SortFunc(all, bestFirst)
	for _, c := range all {
		if err := m.join(c.from, c.to); err != nil {
			return err
		}
	}
	return nil
}
