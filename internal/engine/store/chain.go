package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/patch"
	"github.com/cofferfs/coffer/internal/engine/tree"
	"github.com/cofferfs/coffer/internal/engine/wire"
)

// A chain holds a run of thin snapshots as differences from the state that follows
// them, its base. Its tree has, for each key that changed, the old *versions*:
//
//	escaped key | 00 00 | snapshot number  →  what that snapshot had under the key
//
// A snapshot has the first version from its own number on, or else what the base has.
// So a lookup in any snapshot is two searches, and opening one costs nothing. The tree
// also *lists* the versions by number, to find what a snapshot changed. It has the
// spaces of the main tree, and is shared, counted and stored as that is.
type chain struct {
	top      uint64 // its snapshots have lower numbers; mostly a full snapshot of the base
	base     pager.Ptr
	room     int64 // the bytes that it may still gain
	widened  bool  // room has been fitted to the size of its snapshots
	versions *Map
}

// chainOf returns the chain with the lowest top above a number, or nil.
func (tx *Tx) chainOf(number uint64) (*chain, error) {
	c := tx.system.Cursor([]byte{spaceChains})
	if !c.Seek(systemKey(spaceChains, number+1)) {
		return nil, c.Err
	}
	return tx.decodeChain(c.Entry)
}

func (tx *Tx) decodeChain(e block.Entry) (*chain, error) {
	r := wire.Reader{Rest: e.Value}
	c := &chain{top: systemNumber(e.Key), base: pager.DecodePtr(r.Bytes(pager.PtrSize)), versions: tx.Empty()}
	c.versions.toStore = tx.Writes()
	c.versions.reset(pager.DecodePtr(r.Bytes(pager.PtrSize)), frozenDelta{})
	if c.room, c.widened = r.UpTo(1<<62), r.UpTo(1) == 1; !r.Done() {
		return nil, pager.Damaged("the record of the snapshots before number %d is malformed", c.top)
	}
	return c, nil
}

// chains lists them all. With an error, it lists those that can be read.
func (tx *Tx) chains() (all []*chain, failure error) {
	for e, err := range tx.system.Cursor([]byte{spaceChains}).All() {
		var c *chain
		if err == nil {
			c, err = tx.decodeChain(e)
		}
		if err != nil {
			failure = err
		} else {
			all = append(all, c)
		}
	}
	return all, failure
}

func (c *chain) key() []byte { return systemKey(spaceChains, c.top) }

// putChain stores a chain whose tree has no delta.
func (tx *Tx) putChain(c *chain) {
	value := append(binary.AppendUvarint(c.versions.root.Append(c.base.Append(nil)), uint64(c.room)), 0)
	if c.widened {
		value[len(value)-1] = 1
	}
	tx.system.set(block.Entry{Key: c.key(), Value: value})
}

// saveChain stores a chain with the changes to its tree.
func (tx *Tx) saveChain(c *chain) error {
	err := c.versions.foldAll()
	tx.putChain(c)
	return err
}

// versionPrefix returns what the versions of the keys with a prefix start with.
func versionPrefix(prefix []byte) []byte {
	return wire.AppendEscaped(make([]byte, 0, len(prefix)+16), prefix)
}

// versionsOf returns what the versions of one key start with.
func versionsOf(key []byte) []byte { return append(versionPrefix(key), 0, 0) }

func versionKey(key []byte, number uint64) []byte { return wire.AppendOrdered(versionsOf(key), number) }

var errBadVersion = pager.Damaged("an old version of an entry is malformed")

func parseVersionKey(entry []byte) (key []byte, number uint64, _ error) {
	key, rest, ok := wire.CutEscaped(entry)
	r := wire.Reader{Rest: rest}
	// Another spelling could make a search return to where it started.
	if number = r.Ordered(); !ok || !r.Done() || len(key) == 0 || !bytes.Equal(entry, versionKey(key, number)) {
		return nil, 0, errBadVersion
	}
	return key, number, nil
}

func isList(space byte) bool { return space == structureLists || space == dataLists }

func listKey(key []byte, number uint64) []byte {
	space := byte(structureLists)
	if isData(key[0]) {
		space = dataLists
	}
	return append(systemKey(space, number), key...)
}

func parseListKey(entry []byte) (key []byte, number uint64, _ error) {
	r := wire.Reader{Rest: entry[1:]}
	if number = r.Ordered(); r.Failed || len(r.Rest) == 0 {
		return nil, 0, errBadVersion
	}
	return r.Rest, number, nil
}

// A version that is a Ref is stored as one. Any other is empty if the key was absent,
// and otherwise starts with a byte: 0 before the value itself, or before a patch
// against the key's next version, the length of the run of patches that ends here.
const (
	minPatchedValue = 128
	maxValuePatches = 16
)

func isPatched(p block.Payload) bool {
	return p.Kind == block.Plain && len(p.Value) > 0 && p.Value[0] > 0
}

// encodeVersion returns the entry for a version, given the next one and how long a
// run of patches it would end.
func encodeVersion(entry []byte, version, next block.Payload, run byte, matcher *patch.Matcher) block.Entry {
	e := block.Entry{Key: entry}
	switch {
	case version.Kind == block.Ref:
		e.Value, e.Kind = version.Value, block.Ref
	case version.Kind == block.Tombstone:
	case next.Kind == block.Plain && len(version.Value) >= minPatchedValue && run <= maxValuePatches:
		if steps := patch.Encode(version.Value, matcher.Match(next.Value, version.Value)); len(steps) < len(version.Value)/2 {
			e.Value = append([]byte{run}, steps...)
			break
		}
		fallthrough
	default:
		e.Value = append([]byte{0}, version.Value...)
	}
	return e
}

// decodeVersion returns what a stored version holds, which is a patch if isPatched.
func decodeVersion(p block.Payload) block.Payload {
	switch {
	case p.Kind == block.Ref:
		return p
	case len(p.Value) == 0:
		return tree.Absent
	}
	return block.Payload{Value: p.Value[1:]}
}

// get returns what a snapshot has under a key, or a tombstone.
func (c *chain) get(key []byte, number uint64) (version block.Payload, err error) {
	var patches [][]byte
	versions := c.versions.Cursor(versionsOf(key))
	for versions.Seek(wire.AppendOrdered(slices.Clip(versions.prefix), number)); ; versions.Next() {
		if c.seekByLists(versions, key, number); !versions.Valid {
			break
		}
		stored := block.Payload{Value: versions.Entry.Value, Kind: versions.Entry.Kind}
		if version = decodeVersion(stored); !isPatched(stored) {
			break
		}
		if patches = append(patches, version.Value); len(patches) > maxValuePatches {
			return version, errBadVersion
		}
		number = (&wire.Reader{Rest: versions.Entry.Key[len(versions.prefix):]}).Ordered() + 1
	}
	if err = versions.Err; err == nil && !versions.Valid {
		base := tree.Stored(c.base)
		var found bool
		if version, found, err = base.Get(c.versions.tx.source(c.versions.toStore), key); !found {
			version = tree.Absent
		}
	}
	for _, steps := range slices.Backward(patches) {
		if err == nil && version.Kind != block.Plain {
			err = errBadVersion
		}
		if err == nil {
			version.Value, err = patch.Apply(nil, version.Value, steps)
		}
		if err == nil && len(key)+len(version.Value) > block.MaxEntry {
			err = errBadVersion
		}
	}
	return version, err
}

// listed visits the versions whose numbers lie from one up to another. If a list is
// lost it goes through all versions instead, and visits some twice.
func (c *chain) listed(from, to uint64, visit func(key []byte, number uint64) error) error {
	for _, space := range [...]byte{structureLists, dataLists} {
		list := c.versions.Cursor([]byte{space})
		for list.Seek(systemKey(space, from)); list.Valid; list.Next() {
			key, number, err := parseListKey(list.Entry.Key)
			if err == nil && number >= to {
				break
			}
			if err == nil {
				err = visit(key, number)
			}
			if err != nil {
				return err
			}
		}
		if errors.Is(list.Err, pager.ErrDamaged) {
			return c.search(from, to, visit)
		} else if list.Err != nil {
			return list.Err
		}
	}
	return nil
}

func (c *chain) search(from, to uint64, visit func(key []byte, number uint64) error) error {
	for space := byte(Structure); space < dataLists; space++ {
		all := c.versions.Cursor([]byte{space})
		for more := !isList(space) && all.First(); more; more = all.Next() {
			key, number, err := parseVersionKey(all.Entry.Key)
			if err == nil && from <= number && number < to {
				err = visit(key, number)
			}
			if err != nil {
				return err
			}
		}
		if all.Err != nil {
			return all.Err
		}
	}
	return nil
}
