package store

import (
	"bytes"
	"errors"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/wire"
)

// A lost leaf of versions covers many keys that have none, and goes on covering them for
// snapshots that join the chain later. The lists tell what it held, so only that is lost.

// nearestListed returns the first key at or after one (+1), or the last before it (-1),
// that has a version from a number on, and that version's number. Going backwards,
// nil is past the end. It takes a search for each snapshot.
func (c *chain) nearestListed(key []byte, from uint64, direction int) (nearest []byte, its uint64, _ error) {
	for _, space := range [...]byte{structureLists, dataLists} {
		lists := c.versions.Cursor([]byte{space})
		for next := from; lists.Seek(systemKey(space, next)); {
			_, number, err := parseListKey(lists.Entry.Key)
			if err != nil || number < next || number >= c.top {
				return nil, 0, errBadVersion
			}
			list := c.versions.Cursor(systemKey(space, number))
			target := append(systemKey(space, number), key...)
			if key == nil && direction < 0 {
				target = wire.PrefixEnd(target)
			}
			if next = number + 1; list.seek(target, direction) {
				if listed := list.Entry.Key[len(list.prefix):]; nearest == nil || bytes.Compare(nearest, listed) == direction {
					nearest, its = listed, number
				}
			} else if list.Err != nil {
				return nil, 0, list.Err
			}
		}
		if lists.Err != nil {
			return nil, 0, lists.Err
		}
	}
	return nearest, its, nil
}

// seekByLists repeats a search for a key's first version from a number on, if that has met damage.
func (c *chain) seekByLists(versions *Cursor, key []byte, from uint64) {
	if !errors.Is(versions.Err, pager.ErrDamaged) {
		return
	}
	switch nearest, number, err := c.nearestListed(key, from, +1); {
	case err != nil:
	case !bytes.Equal(nearest, key):
		versions.Err = nil
	default:
		entry := versionKey(key, number)
		if versions.Seek(entry); versions.Err == nil && (!versions.Valid || !bytes.Equal(versions.Entry.Key, entry)) {
			versions.Valid, versions.Err = false, errBadVersion
		}
	}
}

// orByLists repeats a move from a key, if that has met damage.
func (c *pastCursor) orByLists(failure error, key []byte, direction int) error {
	if !errors.Is(failure, pager.ErrDamaged) || errors.Is(failure, errBadVersion) {
		return failure
	}
	nearest, _, err := c.chain.nearestListed(key, c.number, direction)
	if err != nil {
		return failure
	}
	if c.adrift = true; len(nearest) > 0 && bytes.HasPrefix(nearest, c.prefix) {
		c.key = nearest
	}
	return nil
}
