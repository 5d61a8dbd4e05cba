package store

import (
	"bytes"
	"context"
	"errors"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/tree"
)

// Findings are what Check found wrong.
type Findings struct {
	Problems []error

	// Lost says that some block or frame has no good copy left.
	Lost bool
	// FrameSizes has the content length of every frame that is whole.
	FrameSizes map[uint64]int64
}

// Check reads every block and frame once, both copies, past the cache. It
// verifies checksums, order, reference counts, and that every byte of the file
// is either used or free. The error is for failing to finish.
func (tx *Tx) Check(ctx context.Context, progress func(bytes int64)) (Findings, error) {
	c := checker{ctx: ctx, tx: tx, progress: progress, blocks: map[int64]*blockUse{}, frameRefs: map[uint64]uint64{}}
	c.FrameSizes = map[uint64]int64{}
	p, commit := tx.version.pager, tx.version.commit
	c.note(p.CheckHeaders())
	c.note(p.CheckLog(commit))
	c.walkRoot(commit.System, false)
	c.walkRoot(commit.Main, true)
	snapshots, err := tx.Snapshots()
	c.lose(err)
	for _, s := range snapshots {
		c.walkRoot(s.root, true)
	}
	chains, err := tx.chains()
	c.lose(err)
	for _, chain := range chains {
		c.walkRoot(chain.base, true)
		c.walkRoot(chain.versions.root, true)
	}
	structureWhole := !c.Lost
	if structureWhole {
		c.checkChains(snapshots, chains)
	}
	c.checkFrames()
	if structureWhole && ctx.Err() == nil {
		c.checkCounts()
		c.note(p.CheckSpace(commit, c.used))
	}
	return c.Findings, ctx.Err()
}

type checker struct {
	Findings
	ctx      context.Context
	tx       *Tx
	progress func(int64)

	used      []pager.Range
	blocks    map[int64]*blockUse
	frameRefs map[uint64]uint64
}

type blockUse struct {
	ptr  pager.Ptr
	refs uint64
}

func (c *checker) note(err error) {
	if err != nil {
		c.Problems = append(c.Problems, err)
	}
}

func (c *checker) lose(err error) {
	c.note(err)
	c.Lost = c.Lost || err != nil
}

// read checks all copies of an extent, and returns a good one or nil.
func (c *checker) read(ptr pager.Ptr) (good []byte) {
	var errs []error
	for _, r := range ptr.Copies() {
		data, err := c.tx.version.pager.ReadCopy(ptr, r.Offset)
		if err == nil {
			good = data
		}
		errs, c.used = append(errs, err), append(c.used, r)
		c.progress(r.Length)
	}
	switch err := errors.Join(errs...); {
	case ptr.IsNil():
		c.lose(pager.Damaged("a pointer is empty"))
	case good == nil:
		c.lose(err)
	case err != nil:
		c.note(pager.Mendable(err))
	}
	return good
}

func (c *checker) walkRoot(root pager.Ptr, main bool) {
	if !root.IsNil() {
		c.walk(root, -1, bounds{}, main)
	}
}

// bounds are what a block's parent says of its keys.
type bounds struct {
	low, high []byte // nil for no end
	filter    tree.Filter
}

func (c *checker) walk(ptr pager.Ptr, level int, within bounds, main bool) {
	if seen := c.blocks[ptr.Offset]; seen != nil || c.ctx.Err() != nil {
		if seen != nil {
			if seen.refs++; seen.ptr.Original() != ptr.Original() {
				c.lose(pager.Damaged("pointers to the block at offset %d disagree", ptr.Offset))
			} else if ptr.IsAbandoned() && !c.Lost {
				c.read(ptr)
			}
		}
		return
	}
	c.blocks[ptr.Offset] = &blockUse{ptr, 1}
	stored := c.read(ptr)
	if stored == nil {
		return
	}
	n, err := c.tx.decodeExtent(stored, ptr, level)
	if err != nil {
		c.lose(err)
		return
	}
	if order := bytes.Compare(n.Key(0), within.low); order < 0 || order > 0 && n.Level > 0 ||
		within.high != nil && bytes.Compare(n.Key(n.Len()-1), within.high) >= 0 {
		c.lose(pager.Damaged("the block at offset %d is out of order", ptr.Offset))
		return
	}
	if n.Level == 0 {
		c.checkLeaf(n, ptr, within.filter, main)
		return
	}
	for i := range n.Len() {
		end := within.high
		if i+1 < n.Len() {
			end = n.Key(i + 1)
		}
		c.walk(n.Ptr(i), n.Level-1, bounds{n.Key(i), end, n.Filter(i)}, main)
	}
}

func (c *checker) checkLeaf(n *tree.Node, ptr pager.Ptr, filter tree.Filter, main bool) {
	for i := range n.Len() {
		e := n.Entry(i)
		if e.Kind == block.Tombstone || isSystem(e.Key[0]) == main || e.Kind == block.Ref && isData(e.Key[0]) || !filter.MayHold(e.Key) {
			c.lose(pager.Damaged("the block at offset %d has an entry that does not belong", ptr.Offset))
			return
		}
		if main && e.Kind == block.Ref {
			ref, err := DecodeRef(e.Value)
			c.lose(err)
			c.frameRefs[ref.Frame]++
		}
	}
}

func (c *checker) checkCounts() {
	shares := map[uint64]uint64{}
	for offset, use := range c.blocks {
		if use.refs > 1 {
			shares[uint64(offset)] = use.refs - 1
		}
	}
	c.compareCounts(spaceShares, shares, "the block at offset")
	c.compareCounts(spaceFrameRefs, c.frameRefs, "frame")
}

// compareCounts empties actual while it compares it with the counts of a space.
func (c *checker) compareCounts(space byte, actual map[uint64]uint64, what string) {
	counts := c.tx.system.Cursor([]byte{space})
	for counts.First(); counts.Valid; counts.Next() {
		id := systemNumber(counts.Entry.Key)
		if stored, err := c.tx.system.number(counts.Entry.Key); err == nil && stored == actual[id] {
			delete(actual, id)
		} else {
			actual[id] = 0
		}
	}
	c.note(counts.Err)
	for id := range actual {
		c.note(pager.Damaged("the reference count of %s %d is wrong", what, id))
	}
}
