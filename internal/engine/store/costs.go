package store

import (
	"bytes"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/patch"
)

// A FramePlace says where a frame takes room.
type FramePlace struct {
	Extent pager.Range // its own, or its pool's
	Base   Ref         // zero unless it is a patch
	Depth  int         // the patches that reading it applies
}

// PlaceOf reads nothing but the records of frames.
func (tx *Tx) PlaceOf(frame uint64) (FramePlace, error) {
	links, err := tx.lineage(nil, frame)
	if err != nil {
		return FramePlace{}, err
	}
	return FramePlace{pager.Range{Offset: links[0].extent.Offset, Length: links[0].extent.Length}, links[0].base, len(links) - 1}, nil
}

// PatchSources lists the parts of a frame that is a patch. It does not read the base.
func (tx *Tx) PatchSources(frame uint64) ([]patch.Source, error) {
	l, err := tx.link(frame)
	if err != nil {
		return nil, err
	}
	steps, err := tx.stored(l)
	if err != nil {
		return nil, err
	}
	return patch.Sources(steps, int(l.base.Length))
}

func storedSize(ptr pager.Ptr) int64 { return ptr.Length * int64(len(ptr.Copies())) }

// A Scale estimates the room that entries take, from the leaves in which they lie.
// It is quickest when it gets keys in order.
type Scale struct {
	root      pager.Ptr
	low, high []byte // the first and last key of a leaf
	rate      float64
}

// Rate returns the stored bytes for each byte of keys and values near a key. In a
// thin snapshot that is among its old versions.
func (s *Scale) Rate(m *Map, key []byte) float64 {
	if m.past != nil && m.past.err == nil {
		m, key = m.past.chain.versions, versionKey(key, m.past.number)
	}
	if s.root == m.root && bytes.Compare(s.low, key) <= 0 && bytes.Compare(key, s.high) <= 0 {
		return s.rate
	}
	for ptr, above := m.root, block.MaxEntry; !ptr.IsNil(); {
		n, err := m.tx.Load(ptr)
		if err != nil || n.Level >= above || n.Len() == 0 {
			break
		}
		if above = n.Level; n.Level > 0 {
			i, found := n.Search(key)
			if !found {
				i = max(i-1, 0)
			}
			ptr = n.Ptr(i)
			continue
		}
		if n.Key(0)[0] != key[0] {
			break
		}
		size := 0
		for i := range n.Len() {
			k, v, _ := n.Fields(i)
			size += len(k) + len(v)
		}
		*s = Scale{m.root, slices.MinFunc([][]byte{key, n.Key(0)}, bytes.Compare), slices.MaxFunc([][]byte{key, n.Key(n.Len() - 1)}, bytes.Compare), float64(storedSize(ptr)) / float64(size)}
		return s.rate
	}
	return 1 // it is only in the log, or lost
}

// Blocks visits each block of the stored trees of some maps once, with the first and
// the last map that has it. It reads no leaf, and passes over what is lost.
func Blocks(maps []*Map, visit func(size int64, first, last int)) {
	var walk func(m *Map, ptr pager.Ptr, isLeaf bool, isNew func(pager.Ptr) bool)
	walk = func(m *Map, ptr pager.Ptr, isLeaf bool, isNew func(pager.Ptr) bool) {
		if ptr.IsNil() || !isNew(ptr) || isLeaf {
			return
		}
		n, err := m.tx.Load(ptr)
		for i := 0; err == nil && n.Level > 0 && i < n.Len(); i++ {
			walk(m, n.Ptr(i), n.Level == 1, isNew)
		}
	}
	firsts := map[int64]int{}
	for i, m := range maps {
		walk(m, m.root, false, func(ptr pager.Ptr) bool {
			_, seen := firsts[ptr.Offset]
			if !seen {
				firsts[ptr.Offset] = i
			}
			return !seen
		})
	}
	for i, m := range slices.Backward(maps) {
		walk(m, m.root, false, func(ptr pager.Ptr) bool {
			first, waits := firsts[ptr.Offset]
			if delete(firsts, ptr.Offset); waits {
				visit(storedSize(ptr), first, i)
			}
			return waits
		})
	}
}

// VersionSize estimates the bytes, before compression, in which a snapshot keeps its
// side of a change to the next one.
func (m *Map) VersionSize(c Change) int {
	old, now := c.Old.Value, c.New.Value
	if m.past == nil && c.Old.Kind == block.Tombstone {
		return 0
	} else if m.past == nil {
		return len(c.Key) + len(old)
	}
	size := len(old)
	if len(old) >= minPatchedValue && c.New.Kind == block.Plain {
		var matcher patch.Matcher
		if steps := len(patch.Encode(old, matcher.Match(now, old))); steps < size/2 {
			size = steps
		}
	}
	return 2*len(c.Key) + size
}
