package store

import (
	"bytes"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/wire"
)

// A past is what makes a map a thin snapshot: it lies over the stored tree, which is
// the chain's base, as a delta does.
type past struct {
	chain  *chain
	number uint64
	err    error // why it cannot be read at all
}

func (p *past) get(key []byte) (block.Payload, bool, error) {
	if p.err != nil {
		return block.Payload{}, false, p.err
	}
	version, err := p.chain.get(key, p.number)
	return version, err == nil && version.Kind != block.Tombstone, err
}

// A pastCursor moves over the keys that have a version for a snapshot.
type pastCursor struct {
	*past
	versions *Cursor
	prefix   []byte
	key      []byte // nil at the end
	adrift   bool   // the lists gave the key, so versions is not at it
}

func (p *past) cursor(prefix []byte) *pastCursor {
	c := &pastCursor{past: p, prefix: prefix}
	if p.err == nil {
		c.versions = p.chain.versions.Cursor(versionPrefix(prefix))
	}
	return c
}

// seek moves to the first key at or after one (+1), or to the last before it (-1).
// Going backwards, nil is past the end.
func (c *pastCursor) seek(key []byte, direction int) error {
	switch {
	case c.err != nil:
		return c.err
	case direction < 0 && key == nil:
		c.versions.seek([]byte{dataLists}, -1)
	case direction < 0:
		c.versions.seek(versionPrefix(key), -1)
	default:
		c.versions.Seek(versionPrefix(key))
	}
	c.adrift = false
	return c.orByLists(c.settle(direction), key, direction)
}

func (c *pastCursor) step(direction int) error {
	key := c.key
	switch {
	case direction < 0:
		return c.seek(key, -1)
	case c.adrift:
		return c.seek(successor(key), +1)
	}
	c.skip(wire.PrefixEnd(versionsOf(key)))
	if err := c.settle(+1); err != nil {
		return c.orByLists(err, successor(key), +1)
	}
	return nil
}

// skip moves forward to an entry of the chain's tree, which is most often the next.
func (c *pastCursor) skip(entry []byte) {
	if c.versions.Next() && bytes.Compare(c.versions.Entry.Key, entry) < 0 {
		c.versions.Seek(entry)
	}
}

// settle passes over the lists, and the versions that are older than the snapshot.
func (c *pastCursor) settle(direction int) error {
	for c.key = nil; c.versions.Valid; {
		if space := c.versions.Entry.Key[0]; isList(space) {
			c.versions.seek([]byte{space + byte(max(direction, 0))}, direction)
			continue
		}
		key, number, err := parseVersionKey(c.versions.Entry.Key)
		switch {
		case err != nil:
			return err
		case number >= c.number:
			c.key = key
			return nil
		case direction < 0:
			c.versions.seek(versionsOf(key), -1)
		default:
			c.skip(versionKey(key, c.number))
		}
	}
	return c.versions.Err
}

// entry returns the current key's version. After a move forward, the cursor is at it.
func (c *pastCursor) entry(direction int) (_ block.Entry, err error) {
	stored := c.versions.Entry.Payload()
	version := decodeVersion(stored)
	if direction < 0 || c.adrift || isPatched(stored) {
		version, err = c.chain.get(c.key, c.number)
	}
	return block.Entry{Key: c.key, Value: version.Value, Kind: version.Kind}, err
}

// beyond returns, after a forward move has failed, the key to go on from, or nil.
func (c *pastCursor) beyond() []byte {
	switch {
	case c.err != nil:
		return nil
	case c.key != nil: // the version was found, but not what it is a patch against
		return successor(c.key)
	}
	high := c.versions.base.Gap().High
	if high == nil {
		return nil
	}
	key, _, _ := wire.CutEscaped(high)
	return key
}
