package tree

import (
	"bytes"
	"errors"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
)

// This file applies sorted changes in bulk. Where they are dense, a run of leaves
// is read at once, merged with them, and written again as full blocks. That is
// several times faster than editing each, and keeps the run in one piece on disk.

const (
	// maxBatch bounds the bytes of a batch's changes, and those of its leaves.
	maxBatch = 1 << 20

	// A batch is repacked if it comes to minRepacked leaves, and changes at least
	// one in maxSparseness.
	minRepacked   = 8
	maxSparseness = 3
)

// A LeafStore reads and writes leaves past the cache.
type LeafStore interface {
	// ReadLeaves returns the contents of stored leaves, valid until the next call.
	ReadLeaves([]pager.Ptr) ([][]byte, error)

	// ReplaceLeaves gives up some leaves and stores others, which it does not keep.
	ReplaceLeaves(old []pager.Ptr, contents [][]byte) ([]pager.Ptr, error)

	// Repoint is told that n pointers to a leaf take the place of one.
	Repoint(leaf pager.Ptr, n int) error
}

// A batch is changes of one space that fall into children from up to to of one parent.
type batch struct {
	changes  []block.Entry
	parent   *Node
	from, to int
	high     []byte // the least key past those children, or nil
	dense    bool
}

// Apply puts an entry, or deletes its key if it is a tombstone.
func (e *Editor) Apply(change block.Entry) (err error) {
	if change.Kind == block.Tombstone {
		_, _, err = e.Delete(change.Key)
	} else {
		_, _, err = e.Put(change)
	}
	return err
}

// Merge applies some changes, at least one, and moves their cursor past them. The
// cursor is valid and reads only memory. All the tree's leaves from its key's space
// on must be of the kind that is stored once, with a filter.
func (e *Editor) Merge(changes *Cursor, leaves LeafStore) error {
	b, err := e.nextBatch(changes)
	if err != nil {
		return err
	}
	if b.dense {
		old, err := e.pack(b, leaves)
		if err == nil {
			return e.install(b, old, leaves)
		}
		// Single edits get around a leaf that is damaged.
		if !errors.Is(err, pager.ErrDamaged) {
			return err
		}
	}
	for _, change := range b.changes {
		if err = e.Apply(change); err != nil {
			err = e.applyAround(change, leaves, err)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (e *Editor) nextBatch(changes *Cursor) (batch, error) {
	first := changes.Entry
	p, err := e.find(1, first.Key)
	if err != nil {
		return batch{}, err
	}
	b := batch{changes: append(e.changes[:0], first)}
	_ = changes.Step(+1)
	if p == nil || p.last().node.Level == 0 {
		return b, nil
	}
	b.parent = p.last().node
	b.from = b.parent.Route(first.Key)
	b.to = b.from + 1
	stored := b.parent.Ptr(b.from).Length
	if !bytes.HasPrefix(b.parent.Key(b.from), first.Key[:1]) || stored > maxBatch {
		return b, nil
	}
	b.high = p.end(b.parent.Len() - 1)
	size, touched := first.Size(), 1
	for ; changes.Valid && size < maxBatch; _ = changes.Step(+1) {
		key, to := changes.Entry.Key, b.to
		for ; to < b.parent.Len() && bytes.Compare(b.parent.Key(to), key) <= 0; to++ {
			stored += b.parent.Ptr(to).Length
		}
		if key[0] != first.Key[0] || b.high != nil && bytes.Compare(key, b.high) >= 0 || stored > maxBatch {
			break
		}
		if to > b.to {
			touched++
		}
		b.changes, b.to, size = append(b.changes, changes.Entry), to, size+changes.Entry.Size()
	}
	e.changes, b.high = b.changes, p.end(b.to-1)
	b.dense = touched*maxSparseness >= b.to-b.from && b.to-b.from+size/e.LeafSize(first.Key[0]) >= minRepacked
	return b, nil
}

// pack merges a batch with its leaves into the packer, and changes nothing else.
// It returns the pointers of those leaves that are stored.
func (e *Editor) pack(b batch, leaves LeafStore) ([]pager.Ptr, error) {
	var old []pager.Ptr
	for i := b.from; i < b.to; i++ {
		if b.parent.kid(i) == nil {
			old = append(old, b.parent.Ptr(i))
		}
	}
	contents, err := leaves.ReadLeaves(old)
	if err != nil {
		return nil, err
	}
	out, changes := &e.packer, b.changes
	out.start(e.LeafSize, b.parent.Key(b.from), b.high)
	for i := b.from; i < b.to; i++ {
		var entries []byte
		if kid := b.parent.kid(i); kid != nil {
			entries = kid.Block.Encode(nil)
		} else {
			var level int
			if level, _, entries = cutHeader(contents[0]); level != 0 || len(entries) == 0 {
				return nil, errMalformed
			}
			contents = contents[1:]
		}
		if changes, err = out.merge(entries, changes); err != nil {
			return nil, err
		}
	}
	for _, change := range changes {
		out.add(change)
	}
	return old, out.finish()
}

// install puts the packer's leaves in place of a batch's. The first and the last
// stay in memory, since they may have to merge with their neighbours.
func (e *Editor) install(b batch, old []pager.Ptr, leaves LeafStore) error {
	packed := e.packer.leaves
	p, err := e.descend(1, b.changes[0].Key)
	if err != nil {
		return err
	}
	var contents [][]byte
	for i := 1; i < len(packed)-1; i++ {
		contents = append(contents, e.packer.content(i))
	}
	ptrs, err := leaves.ReplaceLeaves(old, contents)
	if err != nil {
		return err
	}
	parent := p.last().node
	parent.Delete(b.from, b.to)
	parent.kids = slices.Replace(parent.kids, b.from, b.to, make([]*Node, len(packed))...)
	var value []byte
	for i, leaf := range packed {
		if i == 0 || i == len(packed)-1 {
			parent.kids[b.from+i], value = e.packer.fill(e.newNode(0), i), append(value[:0], unstored[:]...)
		} else {
			value = e.packer.appendFilter(ptrs[i-1].Append(value[:0]), i)
		}
		parent.Insert(b.from+i, block.Entry{Key: leaf.low, Value: value})
	}
	e.Dirty += len(e.packer.area)
	// The first leaf may be empty, so it is found by its place and not by a key.
	p.last().index = b.from
	if err := e.balance(append(p, step{parent.kids[b.from], -1}), true); err != nil {
		return err
	}
	if err := e.rebalance(1, b.changes[0].Key); err != nil || len(packed) == 1 {
		return err
	}
	return e.rebalance(0, packed[len(packed)-1].low)
}

func (e *Editor) rebalance(level int, key []byte) error {
	if e.IsEmpty() {
		return nil
	}
	p, err := e.descend(level, key)
	if err != nil {
		return err
	}
	return e.balance(p, true)
}
