package store

import (
	"errors"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/tree"
)

// This file counts the references to the main tree's blocks.

func shareKey(ptr pager.Ptr) []byte { return systemKey(spaceShares, uint64(ptr.Offset)) }

// share adds a reference to a block.
func (tx *Tx) share(ptr pager.Ptr) error {
	if ptr.IsNil() {
		return nil
	}
	extra, err := tx.system.number(shareKey(ptr))
	if err != nil {
		return err
	}
	return tx.system.setNumber(shareKey(ptr), extra+1)
}

// leave takes a reference from a block, and reports whether others remain.
func (tx *Tx) leave(ptr pager.Ptr) (bool, error) {
	extra, err := tx.system.number(shareKey(ptr))
	if extra == 0 {
		return false, err
	}
	return true, tx.system.setNumber(shareKey(ptr), extra-1)
}

// letGo is leave, and drops the block if no reference remains.
func (tx *Tx) letGo(ptr pager.Ptr) (shared bool, err error) {
	if shared, err = tx.leave(ptr); err == nil && !shared {
		tx.drop(ptr)
	}
	return shared, err
}

func (tx *Tx) dropBlock(ptr pager.Ptr, n *tree.Node) (*tree.Node, error) {
	tx.drop(ptr)
	return n, nil
}

func (tx *Tx) drop(ptr pager.Ptr) {
	tx.writer.Drop(ptr)
	tx.store.cache.Remove(pageKey(ptr))
}

// unshare accounts for a block that a changed copy replaces. If the block lives
// on, all that it refers to has gained a reference; if not, the copy inherits.
func (tx *Tx) unshare(ptr pager.Ptr, n *tree.Node) (*tree.Node, error) {
	n, err := tx.pristine(ptr, n)
	if err != nil {
		return nil, err
	}
	shared, err := tx.letGo(ptr)
	for i := 0; shared && err == nil && i < n.Len(); i++ {
		if n.Level > 0 {
			err = tx.share(n.Ptr(i))
		} else if e := n.Entry(i); e.Kind == block.Ref {
			err = tx.countFrameRef(e.Value, +1)
		}
	}
	return n, err
}

// releaseTree takes a reference from a root, and frees what only it kept.
func (tx *Tx) releaseTree(root pager.Ptr) error {
	if root.IsNil() {
		return nil
	}
	budget := tx.blockBudget()
	return tx.releaseBlock(root, func() (*tree.Node, error) { return tx.Load(root) }, &budget)
}

// releaseBlock does not read a leaf of data, which refers to nothing. If it cannot
// read another block, what only that one kept stays in the file until a compaction.
func (tx *Tx) releaseBlock(ptr pager.Ptr, load func() (*tree.Node, error), budget *budget) error {
	if shared, err := tx.leave(ptr); shared || err != nil {
		return err
	}
	n, err := new(tree.Node), budget.spend(ptr)
	if err == nil && ptr.Mirror != 0 {
		if n, err = load(); errors.Is(err, pager.ErrDamaged) {
			n, err = new(tree.Node), nil
		}
	}
	for i := 0; err == nil && i < n.Len(); i++ {
		if n.Level > 0 {
			err = tx.releaseBlock(n.Ptr(i), func() (*tree.Node, error) { return n.Child(tx, i) }, budget)
		} else if e := n.Entry(i); e.Kind == block.Ref {
			err = tx.countFrameRef(e.Value, -1)
		}
	}
	if err != nil {
		return err
	}
	tx.drop(ptr)
	return tx.system.bound()
}

// A budget is the bytes of blocks that a walk may still visit. It starts at the
// file's size, so that blocks that are shared without being counted cannot
// make a walk exponential.
type budget int64

func (tx *Tx) blockBudget() budget {
	size, err := tx.version.pager.File().Size()
	if err != nil {
		return pager.MaxFileSize
	}
	return budget(size)
}

func (b *budget) spend(ptr pager.Ptr) error {
	if *b -= budget(ptr.Length); *b < 0 {
		return pager.Damaged("blocks are shared without being counted")
	}
	return nil
}
