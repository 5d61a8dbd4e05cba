package tree

import (
	"bytes"

	"github.com/cofferfs/coffer/internal/engine/block"
)

// A Cursor is a position in one version of a tree. The zero value needs a Seek.
type Cursor struct {
	// Entry is the current entry, if Valid.
	Entry block.Entry
	Valid bool

	// Prefix, if set, lets the cursor stop rather than load a block that has no
	// key with that prefix.
	Prefix []byte

	src  Source
	path path
}

// Seek moves to the first entry at or after key when direction is +1, and to
// the last entry before key when it is -1. Going backwards, a nil key is past
// the end.
func (c *Cursor) Seek(src Source, t Tree, key []byte, direction int) error {
	c.src, c.path, c.Valid = src, c.path[:0], false
	n, err := t.root(src)
	if n == nil || err != nil {
		return err
	}
	if c.path == nil {
		c.path = make(path, 0, n.Level+1)
	}
	atEnd := key == nil && direction < 0
	for n.Level > 0 {
		i := n.Len() - 1
		if !atEnd {
			i = n.Route(key)
		}
		c.path = append(c.path, step{n, i})
		if n, err = n.Child(src, i); err != nil {
			return err
		}
	}
	i := n.Len()
	if !atEnd {
		i, _ = n.Search(key)
	}
	if direction > 0 {
		i--
	}
	c.path = append(c.path, step{n, i})
	err = c.Step(direction)
	// In a crafted tree, a caller that seeks onward could otherwise go round in circles.
	if c.Valid && c.path.last().node != n && (bytes.Compare(c.Entry.Key, key) < 0) != (direction < 0) {
		c.Valid, err = false, errDisordered
	}
	return err
}

// Step moves a valid cursor to the next (+1) or previous (-1) entry.
func (c *Cursor) Step(direction int) error {
	at := c.path.last()
	if at.index += direction; uint(at.index) >= uint(at.node.Len()) {
		if moved, err := c.nextLeaf(direction); !moved {
			c.Valid = false
			return err
		}
	}
	c.Entry, c.Valid = at.node.Entry(at.index), true
	return nil
}

// Leaf returns a valid cursor's leaf and its index there.
func (c *Cursor) Leaf() (*Node, int) { return c.path.last().node, c.path.last().index }

// Place moves a valid cursor to an index of its leaf, without setting Entry.
func (c *Cursor) Place(index int) { c.path.last().index = index }

// nextLeaf insists that keys advance, so that a crafted tree cannot make a scan
// visit a block twice.
func (c *Cursor) nextLeaf(direction int) (bool, error) {
	if d := c.path.fork(direction); d >= 0 {
		border := c.path[d].node.Key(c.path[d].index + max(direction, 0))
		if len(c.Prefix) > 0 && !bytes.HasPrefix(border, c.Prefix) && bytes.Compare(border, c.Prefix) == direction {
			return false, nil
		}
	}
	at := c.path.last()
	left := at.node.Key(at.index - direction)
	moved, err := c.path.sideways(c.src, direction)
	if moved {
		parent := c.path[len(c.path)-2]
		parent.node.links.warm(parent.index + direction)
		at.node.Warm()
	}
	if moved && bytes.Compare(at.node.Key(at.index), left) != direction {
		return false, errDisordered
	}
	return moved, err
}
