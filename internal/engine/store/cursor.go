package store

import (
	"bytes"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/tree"
	"github.com/cofferfs/coffer/internal/engine/wire"
)

// tombstoneDebt is the debt of stepping over a tombstone, which makes a queue
// that is consumed from its front fold before it gets slow.
const tombstoneDebt = 16

// A Cursor moves over the entries of a map whose keys have one prefix. It keeps
// its place when the map changes. Each move reports Valid.
type Cursor struct {
	Entry block.Entry
	Valid bool
	Err   error // why the last move failed

	m           *Map
	prefix      []byte
	base, delta side
	past        *pastCursor // moves the delta's side, in a thin snapshot
	pastFailed  bool
	toStore     bool
	run         run
	direction   int
	edits       uint64
}

type side struct {
	tree.Cursor
	spent bool // its entry is the current one, or was hidden by it
}

// Cursor returns a cursor that needs a First, Last or Seek.
func (m *Map) Cursor(prefix []byte) *Cursor {
	return &Cursor{m: m, prefix: prefix, base: side{Cursor: tree.Cursor{Prefix: prefix}}}
}

// First moves to the first entry.
func (c *Cursor) First() bool { return c.seek(c.prefix, +1) }

// Last moves to the last entry.
func (c *Cursor) Last() bool { return c.seek(wire.PrefixEnd(c.prefix), -1) }

// Seek moves to the first entry at or after key, which has the prefix.
func (c *Cursor) Seek(key []byte) bool { return c.seek(key, +1) }

// Next moves a valid cursor to the following entry.
func (c *Cursor) Next() bool {
	if c.run.next < c.run.end && c.edits == c.m.edits {
		c.Entry.Key, c.Entry.Value, c.Entry.Kind = c.run.leaf.Fields(c.run.next)
		c.run.next++
		return true
	}
	if c.Valid && (c.direction < 0 || c.edits != c.m.edits) {
		return c.seek(successor(c.Entry.Key), +1)
	}
	if c.run.leaf != nil {
		c.base.Place(c.run.next - 1)
	}
	if c.run = (run{}); !c.Valid || !c.settle() {
		return false
	}
	c.startRun()
	return true
}

// A run is the next entries of one stored leaf, all with the prefix and all
// before the delta's next, so that a scan can take them as they come.
type run struct {
	leaf      *tree.Node
	next, end int
}

func (c *Cursor) startRun() {
	if c.delta.spent {
		return
	}
	leaf, at := c.base.Leaf()
	end := leaf.Len()
	if c.delta.Valid {
		end, _ = leaf.Search(c.delta.Entry.Key)
	}
	if end > at+1 && leaf.AllStartWith(c.prefix) {
		c.run = run{leaf, at + 1, end}
	}
}

// Prev moves a valid cursor to the preceding entry.
func (c *Cursor) Prev() bool {
	if c.Valid && (c.direction > 0 || c.edits != c.m.edits) {
		return c.seek(c.Entry.Key, -1)
	}
	return c.Valid && c.settle()
}

func successor(key []byte) []byte { return append(key[:len(key):len(key)], 0) }

func (c *Cursor) seek(key []byte, direction int) bool {
	c.direction, c.edits, c.Valid, c.run = direction, c.m.edits, false, run{}
	c.base.spent, c.delta.spent = false, false
	if c.Err = c.seekDelta(key); c.Err == nil {
		c.Err = c.base.Seek(c.m.tx.source(c.toStore || c.m.toStore), c.m.base, key, direction)
	}
	return c.Err == nil && c.settle()
}

func (c *Cursor) seekDelta(key []byte) error {
	if c.past = nil; c.m.past == nil {
		return c.delta.Seek(nil, c.m.delta.Tree, key, c.direction)
	}
	c.past = c.m.past.cursor(c.prefix)
	return c.takePast(c.past.seek(key, c.direction))
}

func (c *Cursor) stepDelta() error {
	if c.past == nil {
		return c.delta.Step(c.direction)
	}
	return c.takePast(c.past.step(c.direction))
}

func (c *Cursor) takePast(err error) error {
	if c.delta.Valid = err == nil && c.past.key != nil; c.delta.Valid {
		c.delta.Entry, err = c.past.entry(c.direction)
	}
	c.pastFailed = err != nil
	return err
}

// settle moves to whichever of the two trees' entries comes first. The tree
// that gave the current entry is stepped only now, so that a move never reads
// further than it must.
func (c *Cursor) settle() bool {
	for {
		if c.delta.spent {
			c.Err = c.stepDelta()
		}
		if c.base.spent && c.Err == nil {
			c.Err = c.base.Step(c.direction)
		}
		if c.Err != nil {
			c.Valid = false
			return false
		}
		order := -1
		if c.delta.Valid {
			if order = +1; c.base.Valid {
				order = c.direction * bytes.Compare(c.base.Entry.Key, c.delta.Entry.Key)
			}
		}
		c.base.spent, c.delta.spent = order <= 0, order >= 0
		from := &c.delta
		if order < 0 {
			from = &c.base
		}
		if c.Valid = from.Valid && bytes.HasPrefix(from.Entry.Key, c.prefix); !c.Valid {
			return false
		}
		if from.Entry.Kind != block.Tombstone {
			c.Entry = from.Entry
			return true
		}
		if c.m == &c.m.tx.Main {
			c.m.tx.Owe(tombstoneDebt)
		}
	}
}
