package tree

import (
	"bytes"
	"errors"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/wire"
)

// This file applies a change whose leaf is lost. The changed key gets a range of
// its own, and what is left of the leaf's range on either side keeps an abandoned
// pointer to it. So every other key there still gives an error, never "not found".

// holdsNothing is a filter that rules every key out.
var holdsNothing = Filter{0}

// IsLost reports whether the leaf that covers key is damaged.
func (t *Tree) IsLost(src Source, key []byte) bool {
	n, err := t.root(src)
	for err == nil && n != nil && n.Level > 0 {
		n, err = n.Child(src, n.Route(key))
	}
	return errors.Is(err, pager.ErrDamaged)
}

// applyAround is Apply for a change that has failed with cause. It returns cause
// unless the change's own leaf is what cannot be read, even at a second try.
func (e *Editor) applyAround(change block.Entry, leaves LeafStore, cause error) error {
	if !errors.Is(cause, pager.ErrDamaged) || !e.IsLost(e.Source, change.Key) {
		return cause
	}
	p, err := e.descend(1, change.Key)
	if err != nil {
		return err
	}
	parent := p.last().node
	i := parent.Route(change.Key)
	lost, low, high := parent.Ptr(i), parent.Key(i), p.end(i)
	if lost.Mirror != 0 { // it may refer to frames, whose counts would go wrong
		return cause
	}
	from, to := change.Key, append(slices.Clip(change.Key), 0)
	if len(e.Vacant) > 0 && bytes.HasPrefix(from, e.Vacant) && change.Kind != block.Tombstone {
		from, to = e.Vacant, wire.PrefixEnd(e.Vacant)
	}
	parent.Delete(i, i+1)
	parent.kids = slices.Delete(parent.kids, i, i+1)
	pointers := 0
	point := func(low []byte, filter Filter) {
		parent.Insert(i, block.Entry{Key: low, Value: append(lost.Abandon().Append(nil), filter...)})
		parent.kids = slices.Insert(parent.kids, i, nil)
		i, pointers = i+1, pointers+1
	}
	// With no filter, later puts into what is left fail at once.
	if bytes.Compare(low, from) < 0 {
		point(low, nil)
		low = from
	}
	if change.Kind == block.Tombstone {
		point(low, holdsNothing)
	} else {
		leaf := e.newNode(0)
		leaf.Insert(0, change)
		parent.insertChild(i, low, leaf)
		i, e.Dirty = i+1, e.Dirty+leaf.Size()
	}
	if high == nil || bytes.Compare(to, high) < 0 {
		point(to, nil)
	}
	if err := leaves.Repoint(lost, pointers); err != nil {
		return err
	}
	return e.balance(p, false)
}

// end returns the least key past child i of p's last node, or nil if there is none.
func (p path) end(i int) []byte {
	if n := p.last().node; i+1 < n.Len() {
		return n.Key(i + 1)
	}
	if d := p.fork(+1); d >= 0 {
		return p[d].node.Key(p[d].index + 1)
	}
	return nil
}

// A Gap is the range of keys of a block that could not be loaded.
type Gap struct {
	Low, High []byte // High is nil if no key lies beyond
	Ptr       pager.Ptr
	Filter    Filter
}

// Gap describes the block at which a forward move has failed.
func (c *Cursor) Gap() Gap {
	reached := c.path
	if failed := slices.IndexFunc(reached, func(s step) bool { return s.node == nil }); failed >= 0 {
		reached = reached[:failed]
	}
	if len(reached) > 0 && reached.last().node.Level == 0 { // the leaf itself is out of order
		reached = reached[:len(reached)-1]
	}
	if len(reached) == 0 {
		return Gap{}
	}
	n, i := reached.last().node, reached.last().index
	return Gap{n.Key(i), reached.end(i), n.Ptr(i), n.Filter(i)}
}
