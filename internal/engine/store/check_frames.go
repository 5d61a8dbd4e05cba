package store

import (
	"cmp"
	"maps"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/patch"
)

// checkFrames reads every frame, and works out which are whole.
func (c *checker) checkFrames() {
	derived, stored := map[uint64]frameRecord{}, map[uint64]bool{}
	var dependencies int
	frames := c.tx.system.Cursor([]byte{spaceFrames})
	for frames.First(); frames.Valid && c.ctx.Err() == nil; frames.Next() {
		frame := systemNumber(frames.Entry.Key)
		r, err := c.tx.decodeFrame(frame, frames.Entry.Value)
		if c.lose(err); err != nil {
			continue
		}
		if r.isPatch() || r.isPooled() {
			derived[frame] = r
		}
		if !r.isPooled() {
			stored[frame] = c.checkExtent(frame, r)
		}
		for _, source := range r.sources() {
			_, listed, err := c.tx.system.Get(dependentKey(source, frame))
			if dependencies++; !listed && err == nil {
				err = pager.Damaged("frame %d is not listed as made from frame %d", frame, source)
			}
			c.note(err)
		}
		used, err := c.tx.isUsed(frame)
		_, orphan, orphanErr := c.tx.system.Get(systemKey(spaceOrphans, frame))
		if c.note(cmp.Or(err, orphanErr)); !c.Lost && !orphan && !used && c.frameRefs[frame] == 0 {
			c.note(pager.Damaged("nothing refers to frame %d", frame))
		}
	}
	c.lose(frames.Err)
	listed := c.tx.system.Cursor([]byte{spaceDependents})
	for listed.First(); listed.Valid; listed.Next() {
		dependencies--
	}
	c.lose(listed.Err)
	if dependencies < 0 && !c.Lost && c.ctx.Err() == nil {
		c.note(pager.Damaged("a frame that is not there is listed as made from another"))
	}
	for _, frame := range slices.Sorted(maps.Keys(derived)) {
		if c.ctx.Err() == nil {
			c.checkDerived(frame, derived, stored)
		}
	}
	for frame := range c.frameRefs {
		if _, whole := c.FrameSizes[frame]; !whole && !c.Lost && c.ctx.Err() == nil {
			c.lose(pager.Damaged("frame %d is missing", frame))
		}
	}
}

// checkExtent reports whether a frame's own extent is whole.
func (c *checker) checkExtent(frame uint64, r frameRecord) bool {
	extent := c.read(r.ptr)
	if extent == nil {
		return false
	}
	content, err := c.tx.Codec().Decode(extent)
	if c.lose(err); err == nil && !r.isPatch() {
		c.FrameSizes[frame] = int64(len(content))
	}
	return err == nil
}

// checkDerived finds the size of a frame that is made from others, if it and they are
// whole, and takes it out of derived. stored says which frames' extents are whole.
func (c *checker) checkDerived(frame uint64, derived map[uint64]frameRecord, stored map[uint64]bool) {
	r, pending := derived[frame]
	if !pending {
		return
	}
	delete(derived, frame)
	links, err := c.tx.lineage(nil, frame)
	if c.lose(err); err != nil || !stored[frame] && !stored[r.pool.Frame] {
		return
	}
	content, err := c.tx.stored(links[0])
	size := len(content)
	if err == nil && r.isPatch() {
		c.checkDerived(r.base.Frame, derived, stored)
		baseSize, whole := c.FrameSizes[r.base.Frame]
		if !whole {
			return
		}
		if size, err = patch.Check(content, int(r.base.Length)); r.base.span().End() > baseSize {
			err = pager.Damaged("the patch of frame %d reaches past the end of its base", frame)
		}
	}
	if c.lose(err); err == nil {
		c.FrameSizes[frame] = int64(size)
	}
}
