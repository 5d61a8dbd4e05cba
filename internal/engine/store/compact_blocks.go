package store

import (
	"bytes"
	"errors"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/tree"
)

// maxQueued bounds the blocks that wait to be written. A batch this large leaves no
// gap between the two copies of a block.
const maxQueued = 4 << 20

// A blockCopy is a block on its way to the new file.
type blockCopy struct {
	ptr   pager.Ptr // once it is written
	first []byte    // its first key
	refs  uint64

	// Until it is written, a leaf has its extent and any other block the rest.
	extent   pager.Extent
	node     *tree.Node
	children []*blockCopy
}

// copyRoots copies trees, and updates their pointers.
func (c *copier) copyRoots(roots []*pager.Ptr) (err error) {
	copies := make([]*blockCopy, len(roots))
	for i, root := range roots {
		if !root.IsNil() {
			if copies[i], err = c.copyBlock(*root, -1); err != nil {
				return err
			}
		}
	}
	if err := c.writeQueued(); err != nil {
		return err
	}
	for i, b := range copies {
		if b != nil {
			*roots[i] = b.ptr
		}
	}
	for _, b := range c.shared {
		if b.refs > 1 {
			c.to.system.set(numberEntry(shareKey(b.ptr), b.refs-1))
		}
	}
	return nil
}

// copyBlock queues a block of a level (-1 for any), after all that lies below it.
func (c *copier) copyBlock(ptr pager.Ptr, level int) (*blockCopy, error) {
	if b := c.shared[ptr]; b != nil {
		b.refs++
		return b, nil
	}
	if err := errors.Join(c.ctx.Err(), c.budget.spend(ptr)); err != nil {
		return nil, err
	}
	stored, err := c.from.version.pager.Read(ptr)
	var n *tree.Node
	if err == nil {
		n, err = c.from.decodeExtent(stored, ptr, level)
	}
	if err != nil {
		return nil, c.from.blame(err, lostPart{block: ptr})
	}
	c.progress(ptr.Length)
	b := &blockCopy{refs: 1}
	if n.Level > 0 {
		err = c.copyChildren(b, n)
		n = b.node
	} else {
		b.extent, err = pager.Extent{Data: stored, Mirrored: ptr.Mirror != 0}, c.useRefs(n)
	}
	if err != nil {
		return nil, err
	}
	b.first = bytes.Clone(n.Key(0))
	if extra, err := c.from.system.number(shareKey(ptr)); err != nil {
		return nil, err
	} else if extra > 0 {
		c.shared[ptr] = b
	}
	for len(c.queued) <= n.Level {
		c.queued = append(c.queued, nil)
	}
	c.queued[n.Level] = append(c.queued[n.Level], b)
	if c.queuedBytes += len(stored); c.queuedBytes > maxQueued {
		err = c.writeQueued()
	}
	return b, err
}

func (c *copier) useRefs(leaf *tree.Node) error {
	for i := range leaf.Len() {
		if e := leaf.Entry(i); e.Kind == block.Ref {
			ref, err := DecodeRef(e.Value)
			if err != nil {
				return err
			}
			c.use(ref, 1)
		}
	}
	return nil
}

func (c *copier) copyChildren(b *blockCopy, n *tree.Node) error {
	b.node = &tree.Node{Level: n.Level}
	for i := range n.Len() {
		child, err := c.copyBlock(n.Ptr(i), n.Level-1)
		if err != nil {
			return err
		}
		e := n.Entry(i)
		e.Key = liveSeparator(e.Key, child.first, n.Level)
		c.erased = c.erased || !bytes.Equal(e.Key, n.Key(i))
		b.node.Insert(i, e)
		b.children = append(b.children, child)
	}
	return nil
}

// liveSeparator returns the key that leads to a child, given the old one and the
// child's first key. It is a prefix of that, since the old one may spell a key that
// has been deleted. It depends on nothing else, so a shared child suits all its parents.
func liveSeparator(old, first []byte, level int) []byte {
	switch {
	case level > 1:
		return first
	case bytes.HasPrefix(first, old):
		return old
	}
	return first[:min(block.CommonPrefix(old, first)+1, len(first))]
}

func (c *copier) writeQueued() error {
	for level, queue := range c.queued {
		extents := make([]pager.Extent, len(queue))
		for i, b := range queue {
			if extents[i] = b.extent; b.node != nil {
				children := make([]pager.Ptr, len(b.children))
				for k, child := range b.children {
					children[k] = child.ptr
				}
				extents[i], _ = c.to.encodeNode(b.node, children)
			}
		}
		ptrs, err := c.to.writer.Write(extents...)
		if err != nil {
			return err
		}
		for i, b := range queue {
			*b = blockCopy{ptr: ptrs[i], first: b.first, refs: b.refs}
		}
		c.queued[level] = nil
	}
	c.queuedBytes = 0
	return nil
}
