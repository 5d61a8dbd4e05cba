package tree

import (
	"errors"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
)

// This file is NewCore's upkeep of blocks. An overfull block spills into a
// neighbour before it splits, and one that shrank merges with a neighbour if
// the two fit in one. So no two adjacent blocks ever fit in one, which is to say
// that they average over half full.

const (
	interiorSize = 16 << 10

	// A spill must gain at least a block size divided by this, or it would
	// recur at every insert.
	spillDivisor = 16
)

// A job asks for another look at the node of a level that covers key.
type job struct {
	level  int
	key    []byte
	shrank bool
}

func (e *Editor) blockSize(n *Node) int {
	if n.Level > 0 || n.Len() == 0 {
		return interiorSize
	}
	return e.LeafSize(n.FirstByte())
}

// fits reports whether entries can share a block that starts as n does. A block
// stretches to hold one entry, or in the interior three, of any size.
func (e *Editor) fits(n *Node, size, count int) bool {
	return count <= 1 || n.Level > 0 && count <= 3 || size <= e.blockSize(n)
}

func (e *Editor) overfull(n *Node) bool { return !e.fits(n, n.Size(), n.Len()) }

// balance restores the invariants around the changed node at the end of p,
// whose last index is that of a new entry, or -1.
func (e *Editor) balance(p path, shrank bool) error {
	e.jobs = e.jobs[:0]
	for next := 0; ; next++ {
		var err error
		switch n := p.last().node; {
		case e.overfull(n) && e.Loose:
			e.split(p)
		case e.overfull(n):
			err = e.relieve(p)
		case len(p) == 1:
			e.lowerRoot()
		case shrank:
			err = e.merge(p)
		}
		if err != nil || next == len(e.jobs) || e.IsEmpty() {
			return err
		}
		j := e.jobs[next]
		if p, err = e.descend(j.level, j.key); err != nil {
			return err
		}
		shrank = j.shrank
	}
}

// revisit queues a job for a node that has entries, if its change calls for one.
func (e *Editor) revisit(n *Node, shrank bool) {
	if shrank || e.overfull(n) {
		e.jobs = append(e.jobs, job{n.Level, n.Key(0), shrank})
	}
}

func (e *Editor) lowerRoot() {
	for n := e.node; n != nil && n.Level > 0 && n.Len() == 1; n = e.node {
		e.Tree = Tree{ptr: n.Ptr(0), node: n.kids[0]}
	}
	if e.node != nil && e.node.Len() == 0 {
		e.Tree = Tree{}
	}
}

// neighbour returns the path to the node before (-1) or after (+1) p's, or nil if
// there is none or it is damaged.
func (e *Editor) neighbour(p path, direction int) (path, error) {
	buffer := &e.scratch[1+(direction+1)/2]
	*buffer = append((*buffer)[:0], p...)
	if moved, err := buffer.sideways(e.Source, direction); errors.Is(err, pager.ErrDamaged) {
		return nil, nil
	} else if !moved {
		return nil, err
	}
	return *buffer, nil
}

// relieve spills into the emptier neighbour, or failing that splits.
func (e *Editor) relieve(p path) error {
	previous, err := e.neighbour(p, -1)
	if err != nil {
		return err
	}
	next, err := e.neighbour(p, +1)
	if err != nil {
		return err
	}
	pairs := [2][2]path{{previous, p}, {p, next}}
	if previous == nil || next != nil && next.last().node.Size() < previous.last().node.Size() {
		pairs[0], pairs[1] = pairs[1], pairs[0]
	}
	for _, pair := range pairs {
		if pair[0] != nil && pair[1] != nil {
			if spilled, err := e.spill(pair[0], pair[1]); spilled || err != nil {
				return err
			}
		}
	}
	e.split(p)
	return nil
}

// spill evens out two adjacent nodes, if both then fit.
func (e *Editor) spill(leftPath, rightPath path) (bool, error) {
	left, right := leftPath.last().node, rightPath.last().node
	limit := e.blockSize(left)
	if min(left.Size(), right.Size()) > limit-limit/spillDivisor ||
		left.Level == 0 && left.FirstByte() != right.Key(right.Len() - 1)[0] {
		return false, nil
	}
	leftward := right.Size() > left.Size()
	giver, taker, first, direction := left, right, left.Len()-1, -1
	if leftward {
		giver, taker, first, direction = right, left, 0, +1
	}
	count, moved := 0, 0
	for count < giver.Len()-1 {
		size := giver.EntrySize(first + count*direction)
		if taker.Size()+moved+size > limit || giver.Size()-moved <= limit && taker.Size()+2*moved+size > giver.Size() {
			break
		}
		count, moved = count+1, moved+size
	}
	if count == 0 || giver.Size()-moved > limit {
		return false, nil
	}
	if err := e.ownBoth(leftPath, rightPath); err != nil {
		return false, err
	}
	left, right = leftPath.last().node, rightPath.last().node
	if leftward {
		left.take(left.Len(), right, 0, count)
	} else {
		right.take(0, left, left.Len()-count, left.Len())
	}
	e.setLow(rightPath, separator(left, right))
	e.revisit(left, !leftward)
	e.revisit(right, leftward)
	return true, nil
}

func (e *Editor) ownBoth(a, b path) error {
	if err := e.own(a); err != nil {
		return err
	}
	return e.own(b)
}

// split moves part of a node to a new one after it: half, unless the new entry
// is at either end, as it is when filling in order.
func (e *Editor) split(p path) {
	left, cut := p.last().node, 1
	switch inserted := p.last().index; {
	case inserted == left.Len()-1:
		cut = inserted
	case inserted != 0:
		for size := left.EntrySize(0); cut < left.Len()-1 && size+left.EntrySize(cut)/2 < left.Size()/2; cut++ {
			size += left.EntrySize(cut)
		}
		if left.Level > 0 {
			cut = min(max(cut, 2), left.Len()-2)
		}
	}
	right := e.newNode(left.Level)
	right.take(0, left, cut, left.Len())
	e.Dirty += e.blockSize(right)
	parent := step{node: e.newNode(left.Level + 1)}
	if len(p) > 1 {
		parent = p[len(p)-2]
	} else {
		parent.node.insertChild(0, nil, left)
		e.node = parent.node
	}
	parent.node.insertChild(parent.index+1, separator(left, right), right)
	e.revisit(left, !e.Loose)
	e.revisit(right, !e.Loose)
	e.revisit(parent.node, false)
}

// separator returns a short key above all of left and not above any of right.
func separator(left, right *Node) []byte {
	first := right.Key(0)
	if right.Level > 0 {
		return first
	}
	return shortest(left.Key(left.Len()-1), first)
}

// shortest returns the shortest prefix of a key that is above a lesser one.
func shortest(lesser, key []byte) []byte {
	return key[:min(block.CommonPrefix(lesser, key)+1, len(key))]
}

// merge joins p's node with a neighbour if the two fit in one block.
func (e *Editor) merge(p path) error {
	for _, direction := range [2]int{-1, +1} {
		leftPath, err := e.neighbour(p, direction)
		if err != nil {
			return err
		}
		if leftPath == nil {
			continue
		}
		rightPath := p
		if direction > 0 {
			leftPath, rightPath = p, leftPath
		}
		left, right := leftPath.last().node, rightPath.last().node
		if left.Len() > 0 && right.Len() > 0 && !e.fits(left, left.Size()+right.Size(), left.Len()+right.Len()) {
			continue
		}
		if err := e.ownBoth(leftPath, rightPath); err != nil {
			return err
		}
		left, right = leftPath.last().node, rightPath.last().node
		left.take(left.Len(), right, 0, right.Len())
		e.revisit(left, true)
		e.unlink(rightPath)
		return nil
	}
	if p.last().node.Len() == 0 && p.fork(-1) >= 0 { // between damaged neighbours
		e.unlink(p)
	}
	return nil
}

// unlink removes p's empty node, whose keys now belong to the one before it.
func (e *Editor) unlink(p path) {
	p = p[:len(p)-1]
	parent, i := p.last().node, p.last().index
	parent.Delete(i, i+1)
	parent.kids = slices.Delete(parent.kids, i, i+1)
	if parent.Len() == 0 {
		e.unlink(p)
		return
	}
	if i == 0 {
		e.setLow(p, parent.Key(0))
	}
	e.revisit(parent, true)
}

// setLow changes the least key of p's node in all the ancestors that record it.
func (e *Editor) setLow(p path, low []byte) {
	for d := len(p) - 2; d >= 0; d-- {
		n, i := p[d].node, p[d].index
		old := n.Entry(i)
		n.Replace(i, block.Entry{Key: low, Value: old.Value})
		e.revisit(n, len(low) < len(old.Key))
		if i > 0 {
			return
		}
	}
}
