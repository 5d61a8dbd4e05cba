package store

import (
	"cmp"
	"errors"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/patch"
)

// pruneChains takes out of the chains what only some deleted snapshots needed. They
// are in ascending order. What is damaged stays, until its chain has no snapshots left.
func (tx *Tx) pruneChains(deleted []Snapshot) error {
	for len(deleted) > 0 {
		c, err := tx.chainOf(deleted[0].Number - 1)
		if c == nil {
			return err
		}
		n := 0
		for n < len(deleted) && deleted[n].Number <= c.top {
			n++
		}
		if err := tx.pruneChain(c, deleted[:n]); err != nil {
			return err
		}
		deleted = deleted[n:]
	}
	return nil
}

// memberBefore returns the chain's last snapshot below a number, or one with number 0.
func (tx *Tx) memberBefore(c *chain, number uint64) (Snapshot, error) {
	s, err := tx.SnapshotBefore(number)
	if !s.thin {
		return Snapshot{}, err
	}
	its, err := tx.chainOf(s.Number)
	if its == nil || its.top != c.top {
		return Snapshot{}, err
	}
	return s, nil
}

func (tx *Tx) pruneChain(c *chain, deleted []Snapshot) error {
	last, err := tx.memberBefore(c, c.top)
	if err != nil {
		return err
	}
	if last.Number == 0 {
		return tx.releaseChain(c)
	}
	var done uint64
	for _, s := range deleted {
		if s.thin && s.Number >= done {
			if done, err = tx.closeGap(c, s.Number); err != nil {
				return err
			}
		}
	}
	if err := tx.saveChain(c); err != nil || deleted[len(deleted)-1].Number != c.top {
		return err
	}
	// The base is needed no more, so the last snapshot takes its place.
	sp := tx.Save()
	defer tx.Forget(1)
	if err = tx.promote(c, last); errors.Is(err, pager.ErrDamaged) {
		tx.RollbackTo(sp)
		return nil
	}
	return err
}

func (tx *Tx) releaseChain(c *chain) error {
	return cmp.Or(tx.system.unset(c.key()), tx.releaseTree(c.base), tx.releaseTree(c.versions.root))
}

// closeGap removes the versions from a deleted snapshot's number up to the next
// snapshot's, which it returns, but for those that the snapshot before has.
func (tx *Tx) closeGap(c *chain, number uint64) (end uint64, _ error) {
	before, err := tx.memberBefore(c, number)
	after, afterErr := tx.neighbour(number, +1)
	if end = min(cmp.Or(after.Number, c.top), c.top); err != nil || afterErr != nil {
		return 0, cmp.Or(err, afterErr)
	}
	if before.Number == 0 {
		number = 0
	}
	var matcher patch.Matcher
	return end, unlessDamaged(c.listed(number, end, func(key []byte, number uint64) error {
		if before.Number != 0 {
			needed, err := c.bypass(key, before.Number, number, &matcher)
			if needed || err != nil {
				return unlessDamaged(err)
			}
		}
		return c.remove(key, number)
	}))
}

func unlessDamaged(err error) error {
	if errors.Is(err, pager.ErrDamaged) {
		return nil
	}
	return err
}

// bypass reports whether a snapshot has a later version of a key. If not, it makes the
// version before that one independent of it.
func (c *chain) bypass(key []byte, snapshot, number uint64, matcher *patch.Matcher) (needed bool, _ error) {
	earlier := c.versions.Cursor(versionsOf(key))
	if !earlier.seek(versionKey(key, number), -1) {
		return true, earlier.Err
	}
	_, its, err := parseVersionKey(earlier.Entry.Key)
	if err != nil || its < snapshot || !isPatched(earlier.Entry.Payload()) {
		return its < snapshot, err
	}
	version, err := c.get(key, its)
	next, nextErr := c.get(key, number+1)
	if err := cmp.Or(err, nextErr); err != nil {
		return true, err
	}
	// The run of patches must not come to join a later one.
	run := earlier.Entry.Value[0]
	if own, _, err := c.versions.Get(versionKey(key, number)); err != nil || !isPatched(own) {
		run = maxValuePatches + 1
	}
	c.versions.set(encodeVersion(earlier.Entry.Key, version, next, run, matcher))
	return false, nil
}

func (c *chain) remove(key []byte, number uint64) error {
	return cmp.Or(c.versions.unset(versionKey(key, number)), c.versions.unset(listKey(key, number)), c.versions.bound())
}

// promote makes a chain's last snapshot full, and the chain's base.
func (tx *Tx) promote(c *chain, last Snapshot) error {
	full := tx.Empty()
	full.reset(c.base, frozenDelta{})
	// The old base stays whole while it is read.
	if err := cmp.Or(tx.share(c.base), full.become(tx.at(last)), full.foldAll()); err != nil {
		return err
	}
	last.root, last.thin = full.root, false
	before, err := tx.memberBefore(c, last.Number)
	if tx.putSnapshot(last); before.Number == 0 {
		return cmp.Or(err, tx.releaseChain(c))
	}
	if err := cmp.Or(c.listed(last.Number, c.top, c.remove), tx.system.unset(c.key()), tx.releaseTree(c.base), tx.share(full.root)); err != nil {
		return err
	}
	c.top, c.base = last.Number, full.root
	return tx.saveChain(c)
}

// become makes a map that has the stored tree of a snapshot's map equal to that map.
func (m *Map) become(snapshot *Map) error {
	base := m.tx.Empty()
	base.setRoot(snapshot.root)
	for change, err := range Diff(base, snapshot, nil) {
		if err != nil {
			return err
		}
		m.set(block.Entry{Key: change.Key, Value: change.New.Value, Kind: change.New.Kind})
		if err := m.bound(); err != nil {
			return err
		}
	}
	return nil
}
