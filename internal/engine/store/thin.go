package store

import (
	"cmp"
	"errors"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/patch"
)

// minRoom is the bytes that any chain may gain. Beyond that it may grow as large as
// its snapshots are then. So a scan of a snapshot passes over a bounded share of other
// snapshots' keys, and the full snapshots between chains cost a bounded share of the space.
const minRoom = 1 << 20

// thin stores the full snapshot before a new one as its differences from that. It
// stays full if those are too many, or cannot be read. The result is about the bytes
// of the new snapshot's own entries.
func (tx *Tx) thin(previous, next Snapshot) (added int64, _ error) {
	if previous.Number == 0 || previous.thin {
		return tx.estimateSize(next.root), nil
	}
	c, err := tx.chainOf(previous.Number - 1)
	if err != nil {
		return 0, err
	}
	if c == nil || c.top != previous.Number {
		c = &chain{base: previous.root, versions: tx.Empty(), room: minRoom}
		c.versions.reset(pager.Ptr{}, frozenDelta{})
	}
	old, now := tx.at(previous), tx.at(next)
	var size int64
	for change, err := range Diff(old, now, nil) {
		if err != nil && !errors.Is(err, pager.ErrDamaged) {
			return 0, err
		}
		// A key is there twice, and a change is seldom far smaller than its old value.
		cost := 2*len(change.Key) + len(change.Old.Value) + 4*block.SlotSize
		if size += int64(cost); size > c.room && !c.widened {
			c.room, c.widened = c.room+tx.estimateSize(previous.root), true
		}
		if err != nil || size > c.room || cost+len(change.Key) > block.MaxEntry {
			return max(added, tx.estimateSize(next.root)-tx.estimateSize(previous.root)), nil
		}
		if change.New.Kind != block.Tombstone {
			added += int64(len(change.Key) + len(change.New.Value))
		}
	}
	sp := tx.Save()
	defer tx.Forget(1)
	c.room -= size
	if err = tx.extend(c, previous, next); errors.Is(err, pager.ErrDamaged) {
		tx.RollbackTo(sp)
		err = nil
	}
	return added, err
}

var errChainDamaged = pager.Damaged("a block of old versions is lost")

// extend makes a chain's top one of its thin snapshots, and the next its top. It fails
// rather than make a whole snapshot depend on a block that it finds lost.
func (tx *Tx) extend(c *chain, previous, next Snapshot) (err error) {
	if c.versions.base.IsLost(tx, systemKey(dataLists, previous.Number)) {
		return errChainDamaged
	}
	var matcher patch.Matcher
	for change, err := range Diff(tx.at(previous), tx.at(next), nil) {
		if err == nil {
			err = c.add(change, previous.Number, &matcher)
		}
		if err != nil {
			return err
		}
	}
	if c.top != 0 {
		err = errors.Join(tx.system.unset(c.key()), tx.releaseTree(c.base))
	}
	err = cmp.Or(err, tx.share(next.root), tx.releaseTree(previous.root))
	previous.root, previous.thin = pager.Ptr{}, true
	tx.putSnapshot(previous)
	c.top, c.base = next.Number, next.root
	if err = cmp.Or(err, tx.saveChain(c)); err == nil && c.versions.folder.leaves.metLoss {
		return errChainDamaged
	}
	return err
}

// add records what the snapshot with a number, which is above all in the chain, had before a change.
func (c *chain) add(change Change, number uint64, matcher *patch.Matcher) error {
	run := byte(1)
	if len(change.Old.Value) >= minPatchedValue && change.New.Kind == block.Plain {
		switch earlier := c.versions.Cursor(versionsOf(change.Key)); {
		case earlier.Last() && isPatched(earlier.Entry.Payload()):
			run = min(earlier.Entry.Value[0], maxValuePatches) + 1
		case earlier.Err != nil:
			run = maxValuePatches + 1
		}
	}
	c.versions.set(encodeVersion(versionKey(change.Key, number), change.Old, change.New, run, matcher))
	c.versions.set(block.Entry{Key: listKey(change.Key, number)})
	return c.versions.bound()
}

// estimateSize returns about the stored bytes of a tree's leaves, from its middle path.
func (tx *Tx) estimateSize(root pager.Ptr) (size int64) {
	if root.IsNil() {
		return 0
	}
	n, err := tx.Load(root)
	parents := int64(1)
	for err == nil && n.Level > 1 {
		parents = min(parents*int64(n.Len()), 1<<24)
		n, err = n.Child(tx, (n.Len()-1)/2)
	}
	if err != nil || n.Level == 0 {
		return root.Length
	}
	for i := range n.Len() {
		size += n.Ptr(i).Length
	}
	return min(size, 1<<24) * parents
}
