package store

import (
	"cmp"
	"context"

	"github.com/cofferfs/coffer/internal/engine/pager"
)

// copyBorrowing is copyTo for a draft whose Refs name the frames of another file.
func (tx *Tx) copyBorrowing(ctx context.Context, to, lender *Tx) error {
	c := copier{ctx: ctx, from: tx, to: to, progress: func(int64) {}, budget: tx.blockBudget(),
		shared: map[pager.Ptr]*blockCopy{}, frames: map[uint64]*frameUse{}}
	if err := c.copyTrees(); err != nil {
		return err
	}
	c.from = lender
	for _, counter := range []counter{frameCounter, savedFrames} {
		n, err := lender.system.number(counter.key())
		if err := cmp.Or(err, to.system.setNumber(counter.key(), n)); err != nil {
			return err
		}
	}
	if err := c.copyFrames(); err != nil {
		return err
	}
	return c.copyHints()
}
