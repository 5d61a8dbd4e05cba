package store

import (
	"cmp"
	"context"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/pager"
)

// copyTo gives an empty store all that tx sees.
// With recompress set, all content is compressed again at the level of to. It
// reports whether a block or frame in use had remains of something deleted.
func (tx *Tx) copyTo(ctx context.Context, to *Tx, recompress bool, progress func(int64)) (erased bool, _ error) {
	c := copier{ctx: ctx, from: tx, to: to, progress: progress, recompress: recompress, budget: tx.blockBudget(),
		shared: map[pager.Ptr]*blockCopy{}, frames: map[uint64]*frameUse{}}
	for _, step := range []func() error{c.copyTrees, c.copyFrames, c.copyHints, c.copyDelta} {
		if err := step(); err != nil {
			return false, err
		}
	}
	return c.erased, nil
}

// A copier copies blocks and frames as they are, so what was shared stays shared.
type copier struct {
	ctx        context.Context
	from, to   *Tx
	progress   func(int64)
	budget     budget
	recompress bool

	shared      map[pager.Ptr]*blockCopy
	queued      [][]*blockCopy // by level
	queuedBytes int
	erased      bool
	frames      map[uint64]*frameUse
}

func (c *copier) copyTrees() error {
	for _, counter := range []counter{frameCounter, savedFrames} {
		n, err := c.from.system.number(counter.key())
		if err := cmp.Or(err, c.to.system.setNumber(counter.key(), n)); err != nil {
			return err
		}
	}
	snapshots, err := c.from.Snapshots()
	chains, chainErr := c.from.chains()
	if err := cmp.Or(err, chainErr, c.to.Inherit(c.from, true)); err != nil {
		return err
	}
	// The current state goes first, and so lies closest together.
	main := c.from.Main.root
	roots := []*pager.Ptr{&main}
	for i := range snapshots {
		roots = append(roots, &snapshots[i].root)
	}
	for _, chain := range chains {
		roots = append(roots, &chain.base, &chain.versions.root)
	}
	if err := c.copyRoots(roots); err != nil {
		return err
	}
	c.to.Main.setRoot(main)
	for _, s := range snapshots {
		c.to.putSnapshot(s)
		err = cmp.Or(err, c.to.system.bound())
	}
	for _, chain := range chains {
		c.to.putChain(chain)
	}
	c.from.Main.deltaRefs(func(ref Ref) { c.use(ref, 0) })
	return err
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
		} else {
			c.erased = true
		}
	}
	return hints.Err
}

func (c *copier) copyDelta() error {
	if !c.from.Main.delta.isPristine() {
		return errLentChanged
	}
	c.to.Main.reset(c.to.Main.root, frozenDelta{tree: c.from.Main.delta.Tree})
	return nil
}
