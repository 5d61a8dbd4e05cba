package store

import (
	"cmp"
	"errors"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/patch"
	"github.com/cofferfs/coffer/internal/engine/storage"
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
	done, err := tx.attempt(c, func() error { return tx.closeGaps(c, deleted, true) })
	if err == nil && !done { // the structure alone frees content
		_, err = tx.attempt(c, func() error { return tx.closeGaps(c, deleted, false) })
	}
	if err == nil && done && deleted[len(deleted)-1].Number == c.top {
		// The base is needed no more, so the last snapshot takes its place.
		_, err = tx.attempt(c, func() error { return tx.promote(c, last) })
	}
	return err
}

// attempt undoes some pruning of a chain if it meets damage or a full disk. What a
// full disk has put off is left to [Tx.finishPruning].
func (tx *Tx) attempt(c *chain, prune func() error) (done bool, err error) {
	sp, was, root := tx.Save(), *c, c.versions.root
	defer tx.Forget(1)
	if err = prune(); err == nil {
		err = tx.writer.KeepRoom()
	}
	full := storage.IsFull(err) && tx.version.pager.Failure() == nil
	if !full && !errors.Is(err, pager.ErrDamaged) {
		return err == nil, err
	}
	tx.RollbackTo(sp)
	*c = was
	if c.versions.reset(root, frozenDelta{}); full {
		tx.system.set(numberEntry(pruningPutOff.key(), 1))
	}
	return false, nil
}

// finishPruning prunes as if all snapshots that are missing had just been deleted.
func (tx *Tx) finishPruning() error {
	snapshots, err := tx.Snapshots()
	chains, chainErr := tx.chains()
	kept, candidates := map[uint64]bool{}, []uint64{1}
	for _, s := range snapshots {
		kept[s.Number], candidates = true, append(candidates, s.Number+1)
	}
	for _, c := range chains {
		candidates = append(candidates, c.top)
	}
	var missing []Snapshot
	for _, number := range slices.Sorted(slices.Values(candidates)) {
		if !kept[number] && number != 0 {
			missing = append(missing, Snapshot{Number: number, thin: true})
		}
	}
	if err := cmp.Or(err, chainErr); err != nil {
		return err
	}
	return tx.pruneChains(missing)
}

func (tx *Tx) closeGaps(c *chain, deleted []Snapshot, withData bool) (err error) {
	var done uint64
	for _, s := range deleted {
		if s.thin && s.Number >= done {
			if done, err = tx.closeGap(c, s.Number, withData); err != nil {
				return err
			}
		}
	}
	return tx.saveChain(c)
}

func (tx *Tx) releaseChain(c *chain) error {
	return cmp.Or(tx.system.unset(c.key()), tx.releaseTree(c.base), tx.releaseTree(c.versions.root))
}

// closeGap removes the versions from a deleted snapshot's number up to the next
// snapshot's, which it returns, but for those that the snapshot before has.
func (tx *Tx) closeGap(c *chain, number uint64, withData bool) (end uint64, _ error) {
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
		switch {
		case !withData && isData(key[0]):
			return nil
		case before.Number == 0:
			return c.remove(key, number)
		}
		return unlessDamaged(c.removeUnlessNeeded(key, before.Number, number, &matcher))
	}))
}

// removeUnlessNeeded removes a later version of a key, unless a snapshot has it. If the
// versions on either side are equal, the earlier goes too: it would keep the key of
// an entry that no snapshot has.
func (c *chain) removeUnlessNeeded(key []byte, snapshot, number uint64, matcher *patch.Matcher) error {
	earlier, err := c.numberBefore(key, number)
	if err != nil || earlier < snapshot {
		return err
	}
	if err := c.bypass(key, earlier, number, matcher); err != nil {
		return err
	}
	version, err := c.get(key, earlier)
	next, nextErr := c.get(key, earlier+1)
	if err := cmp.Or(err, nextErr); err != nil || !version.Equal(next) {
		return err
	}
	if number, err = c.numberBefore(key, earlier); err != nil {
		return err
	}
	return c.bypass(key, number, earlier, matcher)
}

// numberBefore returns that of a key's last version below a number, or 0.
func (c *chain) numberBefore(key []byte, number uint64) (uint64, error) {
	earlier := c.versions.Cursor(versionsOf(key))
	if !earlier.seek(versionKey(key, number), -1) {
		return 0, earlier.Err
	}
	_, number, err := parseVersionKey(earlier.Entry.Key)
	return number, err
}

func unlessDamaged(err error) error {
	if errors.Is(err, pager.ErrDamaged) {
		return nil
	}
	return err
}

// bypass removes a version, once the earlier one, if any, is independent of it.
func (c *chain) bypass(key []byte, earlier, number uint64, matcher *patch.Matcher) error {
	stored, _, err := c.versions.Get(versionKey(key, earlier))
	if err != nil {
		return err
	}
	if isPatched(stored) {
		version, err := c.get(key, earlier)
		next, nextErr := c.get(key, number+1)
		if err := cmp.Or(err, nextErr); err != nil {
			return err
		}
		// The run of patches must not come to join a later one.
		run := stored.Value[0]
		if own, _, err := c.versions.Get(versionKey(key, number)); err != nil || !isPatched(own) {
			run = maxValuePatches + 1
		}
		c.versions.set(encodeVersion(versionKey(key, earlier), version, next, run, matcher))
	}
	return c.remove(key, number)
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
