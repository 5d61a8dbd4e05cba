package pager

import (
	"cmp"
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/wire"
)

// A hole is a range that the current state does not use. Readers of the
// generations from birth up to drop still may; both are 0 once none can.
type hole struct {
	Range
	birth, drop uint64
}

func (h hole) free() bool { return h.drop == 0 }

// space is the file's unused ranges.
type space struct {
	holes     []hole // by offset
	end       int64  // everything from here on is free
	freeBytes int64

	current int // the hole that was last cut from
	// rovers[k] is an index before which no free hole has 1<<k bytes.
	rovers [64]int
}

func (s *space) clone() *space {
	clone := *s
	clone.holes = slices.Clone(s.holes)
	return &clone
}

// allocate returns the offset of n bytes that lie a sector away from avoid, as part
// of a batch of run bytes. A large batch continues in the hole of the last call if it
// can, and otherwise takes the first hole of run bytes, so that it stays contiguous; once
// a quarter of the file is free, any hole will do, which bounds the file's size. A small
// batch takes the holes that fit best, so that many small commits leave few gaps.
func (s *space) allocate(n, run int64, small bool, avoid Range) int64 {
	usable := func(off int64) bool {
		return avoid.Length == 0 || off >= avoid.End()+sectorSize || off+n+sectorSize <= avoid.Offset
	}
	cut := func(i int, need int64) bool {
		if i >= len(s.holes) || !s.holes[i].free() || s.holes[i].Length < need || !usable(s.holes[i].Offset) {
			return false
		}
		s.holes[i].Offset += n
		s.holes[i].Length -= n
		s.freeBytes -= n
		s.current = i
		return true
	}
	var found bool
	if small && len(s.holes) <= maxCompared {
		found = cut(s.bestFit(n, usable), n)
	} else {
		found = cut(s.current, n) || s.firstFit(max(n, run), cut) || run > n && s.freeBytes > s.end/4 && s.firstFit(n, cut)
	}
	if found {
		return s.holes[s.current].Offset - n
	}
	if !usable(s.end) {
		gap := Range{s.end, avoid.End() + sectorSize - s.end}
		s.holes = append(s.holes, hole{Range: gap})
		s.freeBytes += gap.Length
		s.end = gap.End()
	}
	s.end += n
	return s.end - n
}

// maxCompared bounds the holes that one allocation looks at.
const maxCompared = 32 << 10

// bestFit returns the index of the smallest usable hole of n bytes, or one past the last.
func (s *space) bestFit(n int64, usable func(off int64) bool) int {
	best, least := len(s.holes), int64(MaxFileSize)
	for i := 0; i < len(s.holes) && least > n; i++ {
		if h := &s.holes[i]; uint64(h.Length-n) < uint64(least-n) && h.free() && usable(h.Offset) {
			best, least = i, h.Length
		}
	}
	return best
}

// firstFit offers cut the holes of at least need bytes. Of those that are only
// of the same power of two it tries a few, so that a search stays short.
func (s *space) firstFit(need int64, cut func(i int, need int64) bool) bool {
	class := bits.Len64(uint64(need)) - 1
	for k := class; k <= class+1; k++ {
		tries := 0
		for i := s.rovers[k]; i < len(s.holes) && tries < 32; i++ {
			switch h := s.holes[i]; {
			case h.free() && h.Length >= 1<<k:
				if cut(i, need) {
					return true
				}
				tries++
			case tries == 0:
				s.rovers[k] = i + 1
			}
		}
	}
	return false
}

// add merges more holes in, joins neighbours, and gives a free tail back.
func (s *space) add(more []hole) error {
	all := mergeHoles(s.holes, more)
	*s = space{holes: all[:0], end: s.end}
	floor := int64(DataStart)
	for _, h := range all {
		if h.Length == 0 {
			continue
		}
		if h.Offset < floor || h.End() > s.end {
			return Damaged("the %d bytes at offset %d are freed twice", h.Length, h.Offset)
		}
		if h.free() {
			s.freeBytes += h.Length
		}
		if last := len(s.holes) - 1; last >= 0 && floor == h.Offset && s.holes[last].birth == h.birth && s.holes[last].drop == h.drop {
			s.holes[last].Length += h.Length
		} else {
			s.holes = append(s.holes, h)
		}
		floor = h.End()
	}
	if last := len(s.holes) - 1; last >= 0 && s.holes[last].free() && floor == s.end {
		s.end, s.freeBytes = s.holes[last].Offset, s.freeBytes-s.holes[last].Length
		s.holes = s.holes[:last]
	}
	s.current = len(s.holes) + 1<<30
	return nil
}

// mergeHoles adds holes in any order to some that are sorted.
func mergeHoles(sorted, more []hole) []hole {
	more = slices.SortedFunc(slices.Values(more), func(a, b hole) int { return cmp.Compare(a.Offset, b.Offset) })
	old := len(sorted)
	all := append(sorted, more...)
	for at := len(all) - 1; len(more) > 0; at-- {
		if last := more[len(more)-1]; old > 0 && all[old-1].Offset > last.Offset {
			all[at], old = all[old-1], old-1
		} else {
			all[at], more = last, more[:len(more)-1]
		}
	}
	return all
}

// release frees the holes that none of the pinned generations can reach.
func (s *space) release(pinned []uint64) error {
	for i, h := range s.holes {
		if at, _ := slices.BinarySearch(pinned, h.birth); at == len(pinned) || pinned[at] >= h.drop {
			s.holes[i] = hole{Range: h.Range}
		}
	}
	return s.add(nil)
}

// subtract marks ranges as used, whether or not they already were.
func (s *space) subtract(used []Range) error {
	slices.SortFunc(used, func(a, b Range) int { return cmp.Compare(a.Offset, b.Offset) })
	end := s.end
	for _, r := range used {
		end = max(end, r.End())
	}
	var kept []hole
	for _, h := range append(s.holes, hole{Range: Range{s.end, end - s.end}}) {
		for len(used) > 0 && used[0].Offset < h.End() {
			if before := used[0].Offset - h.Offset; before > 0 {
				kept = append(kept, hole{Range{h.Offset, before}, h.birth, h.drop})
			}
			start := min(max(h.Offset, used[0].End()), h.End())
			h.Range = Range{start, h.End() - start}
			if used[0].End() > h.End() {
				break
			}
			used = used[1:]
		}
		kept = append(kept, h)
	}
	s.holes, s.end = kept, end
	return s.add(nil)
}

func (s *space) encode() []byte {
	b := binary.AppendUvarint(nil, uint64(s.end))
	var previous int64
	for _, h := range s.holes {
		b = binary.AppendUvarint(b, uint64(h.Offset-previous))
		b = binary.AppendUvarint(b, uint64(h.Length))
		if b = binary.AppendUvarint(b, h.drop); !h.free() {
			b = binary.AppendUvarint(b, h.birth)
		}
		previous = h.End()
	}
	return b
}

// loadSpace reads the free list and takes out what was allocated after it was
// encoded: the list itself, and the log with its extents.
func (p *Pager) loadSpace(c *Commit) (*space, error) {
	s := &space{end: DataStart}
	if !c.freeList.IsNil() {
		data, err := p.Read(c.freeList)
		if err == nil {
			data, err = c.Codec().decodeFreeList(data)
		}
		if err != nil {
			return nil, err
		}
		r := wire.Reader{Rest: data}
		s.end = r.UpTo(c.end)
		for previous := int64(0); len(r.Rest) > 0; {
			h := hole{Range: Range{previous + r.UpTo(s.end-previous), r.UpTo(s.end)}, drop: r.Uvarint()}
			if !h.free() {
				h.birth = r.Uvarint()
			}
			r.Failed = r.Failed || h.Length == 0 || h.End() > s.end
			if r.Failed {
				break
			}
			s.holes, previous = append(s.holes, h), h.End()
		}
		if r.Failed || s.end < DataStart {
			return nil, Damaged("the free list is malformed")
		}
	}
	used := append(c.ownRanges(), c.extents...)
	size, err := p.file.Size()
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(used, func(r Range) bool { return r.Offset < DataStart || r.End() > size }) {
		return nil, Damaged("the free list or the log refers to bytes outside the file")
	}
	return s, s.subtract(used)
}

// ownRanges returns what the pager itself occupies: the free list, the slots and the log.
func (c *Commit) ownRanges() []Range {
	ranges := append(c.freeList.Copies(), c.slots.Copies()...)
	for _, s := range c.segments {
		ranges = append(ranges, s.Range)
	}
	return ranges
}

// FreeBytes returns how much of the file c does not use.
func (p *Pager) FreeBytes(c *Commit) (int64, error) {
	s, err := p.loadSpace(c)
	if err != nil {
		return 0, err
	}
	size, err := p.file.Size()
	free := max(size-s.end, 0)
	for _, h := range s.holes {
		free += h.Length
	}
	return free, err
}

// CheckSpace verifies that every byte is exactly one of: in used, the pager's
// own, or free.
func (p *Pager) CheckSpace(c *Commit, used []Range) error {
	s, err := p.loadSpace(c)
	if err != nil {
		return err
	}
	all := append(used, c.ownRanges()...)
	for _, h := range s.holes {
		all = append(all, h.Range)
	}
	all = append(all, Range{s.end, 0})
	slices.SortFunc(all, func(a, b Range) int { return cmp.Compare(a.Offset, b.Offset) })
	at := int64(DataStart)
	for _, r := range all {
		switch {
		case r.Offset > at:
			return Damaged("the %d bytes at offset %d are neither used nor free", r.Offset-at, at)
		case r.Offset < at || r.End() > s.end:
			return Damaged("the bytes at offset %d are used twice, or both used and free", r.Offset)
		}
		at = r.End()
	}
	for _, ptr := range [...]Ptr{c.freeList, c.slots} {
		for _, r := range ptr.Copies() {
			if _, err := p.readSealed(ptr, r.Offset); err != nil {
				return Mendable(err)
			}
		}
	}
	return nil
}

// ZeroFree overwrites all free space, and reports false if a reader still holds some.
func (w *Writer) ZeroFree() (bool, error) {
	if err := w.prepare(); err != nil || w.startSize > w.space.end || slices.ContainsFunc(w.space.holes, func(h hole) bool { return !h.free() }) {
		return false, err
	}
	zeros := make([]byte, runSize)
	for _, h := range w.space.holes {
		for at := h.Offset; at < h.End(); at += runSize {
			if err := w.pager.write(zeros[:min(runSize, h.End()-at)], at); err != nil {
				return false, err
			}
		}
	}
	return true, w.pager.Sync()
}
