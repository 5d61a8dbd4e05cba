package store

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// maxBlamed bounds the snapshots that an error names.
const maxBlamed = 20

// A lostPart is a block, or else a frame, that cannot be read.
type lostPart struct {
	block pager.Ptr
	frame uint64
}

// blame adds to the error of a lost part which snapshots need it, if only snapshots do.
func (tx *Tx) blame(damage error, lost lostPart) error {
	if !errors.Is(damage, pager.ErrDamaged) {
		return damage
	}
	search := needSearch{tx, lost, map[pager.Ptr]bool{}}
	current := search.needs(tx.Main.root)
	tx.Main.deltaRefs(func(ref Ref) { current = current || search.needsFrame(ref.Frame) })
	snapshots, _ := tx.Snapshots() // those that cannot be listed cannot be deleted
	var numbers []string
	for _, s := range snapshots {
		if m := tx.at(s); !current && search.snapshotNeeds(m) {
			numbers = append(numbers, strconv.FormatUint(s.Number, 10))
		}
	}
	if more := len(numbers) - maxBlamed; more > 0 {
		numbers = append(numbers[:maxBlamed], fmt.Sprintf("and %d more", more))
	}
	switch len(numbers) {
	case 0:
		return damage
	case 1:
		return fault.Errorf("%w; only snapshot %s needs that, so delete it or salvage the coffer", damage, numbers[0])
	}
	return fault.Errorf("%w; only snapshots %s need that, so delete them or salvage the coffer", damage, strings.Join(numbers, ", "))
}

type needSearch struct {
	tx    *Tx
	lost  lostPart
	known map[pager.Ptr]bool
}

// needs reports whether the lost part lies at or below a block.
func (s needSearch) needs(ptr pager.Ptr) bool {
	if ptr.Mirror == 0 || ptr == s.lost.block { // only a leaf of data has one copy
		return !ptr.IsNil() && ptr.Offset == s.lost.block.Offset
	}
	needs, known := s.known[ptr]
	if known {
		return needs
	}
	s.known[ptr] = false
	n, err := s.tx.Load(ptr)
	for i := 0; err == nil && !needs && i < n.Len(); i++ {
		if n.Level > 0 {
			needs = s.needs(n.Ptr(i))
		} else if e := n.Entry(i); e.Kind == block.Ref {
			ref, err := DecodeRef(e.Value)
			needs = err == nil && s.needsFrame(ref.Frame)
		}
	}
	s.known[ptr] = needs
	return needs
}

// needsFrame reports whether the lost part is a frame, or one that it is made from.
func (s needSearch) needsFrame(frame uint64) bool {
	links, _ := s.tx.lineage(nil, frame)
	return frame == s.lost.frame || s.lost.frame != 0 && slices.ContainsFunc(links, func(l link) bool {
		return slices.Contains(l.sources(), s.lost.frame)
	})
}

func (s needSearch) snapshotNeeds(m *Map) bool {
	return s.needs(m.root) || m.past != nil && m.past.err == nil && s.versionsNeed(m.past)
}

// versionsNeed reports whether the lost part is held for a thin snapshot. A lost block
// may hold the versions of any snapshot of its chain.
func (s needSearch) versionsNeed(p *past) bool {
	if !s.needs(p.chain.versions.root) || s.lost.frame == 0 {
		return s.needs(p.chain.versions.root)
	}
	c := p.cursor(nil)
	for err := c.seek(nil, +1); err == nil && c.key != nil; err = c.step(+1) {
		if e := c.versions.Entry; e.Kind == block.Ref {
			if ref, err := DecodeRef(e.Value); err == nil && s.needsFrame(ref.Frame) {
				return true
			}
		}
	}
	return false
}
