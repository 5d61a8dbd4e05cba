package store

import (
	"context"
	"maps"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// copyTo gives an empty store all that tx sees.
func (tx *Tx) copyTo(ctx context.Context, to *Tx, progress func(int64)) error {
	c := copier{ctx: ctx, from: tx, to: to, progress: progress, budget: tx.blockBudget(),
		shared: map[pager.Ptr]*blockCopy{}, frames: map[uint64]*frameUse{}}
	for _, step := range []func() error{c.copyTrees, c.copyFrames, c.copyHints, c.copyDelta} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// A copier copies blocks and frames as they are, so what was shared stays shared.
type copier struct {
	ctx      context.Context
	from, to *Tx
	progress func(int64)
	budget   budget

	shared      map[pager.Ptr]*blockCopy
	queued      [][]*blockCopy // by level
	queuedBytes int
	frames      map[uint64]*frameUse
}

type frameUse struct {
	refs   uint64
	ranges []pager.Range
}

func (c *copier) use(ref Ref, refs uint64) {
	u := c.frames[ref.Frame]
	if u == nil {
		u = new(frameUse)
		c.frames[ref.Frame] = u
	}
	if len(u.ranges) == cap(u.ranges) {
		u.ranges = joinRanges(u.ranges)
		u.ranges = slices.Grow(u.ranges, len(u.ranges))
	}
	u.refs, u.ranges = u.refs+refs, append(u.ranges, pager.Range{Offset: ref.Offset, Length: ref.Length})
}

func (c *copier) copyTrees() error {
	for _, counter := range []counter{objectCounter, frameCounter, snapshotCounter} {
		n, err := c.from.system.number(counter.key())
		if err != nil {
			return err
		}
		c.to.system.set(numberEntry(counter.key(), n))
	}
	snapshots, err := c.from.Snapshots()
	if err != nil {
		return err
	}
	// The current state goes first, and so lies closest together.
	roots := []pager.Ptr{c.from.Main.root}
	for _, s := range snapshots {
		roots = append(roots, s.root)
	}
	if err := c.copyRoots(roots); err != nil {
		return err
	}
	c.to.Main.setRoot(roots[0])
	for i, s := range snapshots {
		s.root = roots[i+1]
		c.to.putSnapshot(s)
	}
	c.from.Main.deltaRefs(func(ref Ref) { c.use(ref, 0) })
	return nil
}

func (c *copier) copyFrames() error {
	for _, frame := range slices.Sorted(maps.Keys(c.frames)) {
		use := c.frames[frame]
		use.ranges = joinRanges(use.ranges)
		extent, err := c.from.FrameExtent(frame)
		if err == nil {
			extent, err = TrimFrame(c.to.Codec(), extent, use.ranges)
		}
		if err != nil {
			return c.from.blame(err, lostPart{frame: frame})
		}
		if err := c.ctx.Err(); err != nil {
			return err
		}
		if err := c.to.PutFrame(frame, extent); err != nil {
			return err
		}
		if err := c.to.system.setNumber(systemKey(spaceFrameRefs, frame), use.refs); err != nil {
			return err
		}
		c.progress(int64(len(extent)))
	}
	return nil
}

func (c *copier) copyHints() error {
	hints := c.from.system.Cursor([]byte{spaceHints})
	for hints.First(); hints.Valid; hints.Next() {
		ref, _ := DecodeRef(hints.Entry.Value) // a malformed hint names no frame
		holds := func(r pager.Range) bool { return r.Offset <= ref.Offset && ref.Offset+ref.Length <= r.End() }
		if use := c.frames[ref.Frame]; use != nil && slices.ContainsFunc(use.ranges, holds) {
			if err := c.to.system.Put(hints.Entry); err != nil {
				return err
			}
		}
	}
	return hints.Err
}

func (c *copier) copyDelta() error {
	if !c.from.Main.delta.isPristine() {
		return fault.Errorf("the program has changed a key or value that it was only lent; open the coffer again")
	}
	c.to.Main.reset(c.to.Main.root, frozenDelta{tree: c.from.Main.delta.Tree})
	return nil
}
