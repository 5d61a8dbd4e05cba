package store

import (
	"cmp"
	"crypto/rand"
	"errors"
	"io/fs"
	"math"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/wire"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// Snapshots lists the snapshots, oldest first. With an error, it lists those that can be read.
func (tx *Tx) Snapshots() (all []Snapshot, failure error) {
	c := tx.system.Cursor([]byte{spaceSnapshots})
	for e, err := range c.All() {
		var s Snapshot
		if err == nil {
			s, err = tx.decodeSnapshot(systemNumber(e.Key), e.Value)
		}
		if failure = cmp.Or(failure, err); err == nil {
			all = append(all, s)
		}
	}
	return all, failure
}

// Snapshot returns the snapshot with a number.
func (tx *Tx) Snapshot(number uint64) (Snapshot, bool, error) {
	e, found, err := tx.system.Get(systemKey(spaceSnapshots, number))
	if !found {
		return Snapshot{}, false, err
	}
	s, err := tx.decodeSnapshot(number, e.Value)
	return s, err == nil, err
}

// SnapshotBefore returns the last snapshot whose number is below one, or one with number 0.
func (tx *Tx) SnapshotBefore(number uint64) (Snapshot, error) { return tx.neighbour(number, -1) }

// neighbour returns the first snapshot from a number on (+1), or the last before it (-1).
func (tx *Tx) neighbour(number uint64, direction int) (Snapshot, error) {
	c := tx.system.Cursor([]byte{spaceSnapshots})
	if !c.seek(systemKey(spaceSnapshots, number), direction) {
		return Snapshot{}, c.Err
	}
	return tx.decodeSnapshot(systemNumber(c.Entry.Key), c.Entry.Value)
}

// SnapshotNumber returns the number of the snapshot with a name, or 0.
func (tx *Tx) SnapshotNumber(name string) (uint64, error) { return tx.system.number(nameKey(name)) }

// LastSnapshot returns the highest number that a snapshot has had.
func (tx *Tx) LastSnapshot() (uint64, error) { return tx.system.number(snapshotCounter.key()) }

// At returns a snapshot's map, which must only be read. If what the snapshot is made
// of is lost, every use of the map fails.
func (tx *Tx) At(s Snapshot) *Map {
	if !tx.Writes() || !tx.KeepsDifferences() {
		return tx.at(s)
	}
	// What the snapshot is made of changes when others are taken or deleted.
	if tx.views == nil {
		tx.views = map[uint64]*Map{}
	}
	if tx.views[s.Number] == nil {
		tx.views[s.Number] = tx.at(s)
	}
	return tx.views[s.Number]
}

func (tx *Tx) at(s Snapshot) *Map {
	m := &Map{tx: tx}
	m.show(s)
	return m
}

func (m *Map) show(s Snapshot) {
	if m.past = nil; !s.thin {
		m.setRoot(s.root)
		return
	}
	c, err := m.tx.chainOf(s.Number)
	if err == nil && c == nil {
		err = pager.Damaged("snapshot %d has no chain", s.Number)
	}
	if m.past = (&past{number: s.Number, err: err}); err == nil {
		m.past.chain = c
		m.setRoot(c.base)
	}
}

func (tx *Tx) refreshViews() {
	for number, m := range tx.views {
		s, found, err := tx.Snapshot(number)
		if m.show(s); !found {
			m.past = &past{err: cmp.Or(err, errSnapshotGone)}
			delete(tx.views, number)
		}
	}
}

var errSnapshotGone = fault.Refuse(fs.ErrNotExist, "the snapshot has been deleted")

// A Head is the snapshot that the main map was last equal to, which may have been deleted.
type Head struct {
	Number uint64 // 0 if there is none, as always in format 1
	ID     ID
}

// Head returns the parent of the next snapshot.
func (tx *Tx) Head() (h Head, _ error) {
	e, found, err := tx.system.Get(headCounter.key())
	if !found {
		return h, err
	}
	r := wire.Reader{Rest: e.Value}
	h.Number = r.Uvarint()
	if copy(h.ID[:], r.Bytes(uint64(len(h.ID)))); r.Failed {
		return Head{}, pager.Damaged("the record of the last snapshot is malformed")
	}
	return h, nil
}

func (tx *Tx) setHead(s Snapshot) {
	if tx.KeepsDifferences() {
		e := numberEntry(headCounter.key(), s.Number)
		e.Value = append(e.Value, s.ID[:]...)
		tx.system.set(e)
	}
}

// Predecessor returns the snapshot that the main map is most likely to resemble, or
// nil if there is none or the format keeps no differences.
func (tx *Tx) Predecessor() (*Map, error) {
	head, err := tx.Head()
	if head.Number == 0 {
		return nil, err
	}
	s, err := tx.SnapshotBefore(head.Number + 1)
	if s.Number == 0 {
		return nil, err
	}
	return tx.at(s), nil
}

// Holds reports whether the map has the very root of a full snapshot.
func (m *Map) Holds(s Snapshot) bool { return m.delta.IsEmpty() && !s.thin && m.root == s.root }

// Unsaved reports whether the main map may hold what no snapshot does.
func (tx *Tx) Unsaved() (bool, error) {
	m := &tx.Main
	if !tx.KeepsDifferences() {
		all, err := tx.Snapshots()
		return !slices.ContainsFunc(append(all, Snapshot{}), m.Holds), err
	}
	saved, err := tx.Predecessor()
	if err != nil {
		return false, err
	}
	for _, err := range Diff(cmp.Or(saved, tx.Empty()), m, nil) {
		if errors.Is(err, pager.ErrDamaged) {
			err = nil
		}
		return !m.root.IsNil() || !m.delta.IsEmpty(), err
	}
	return false, nil
}

// CreateSnapshot keeps the main map as it is now, described as s is. The name is
// unused, or empty. The number is the next one, unless that of s is higher. If s has
// no ID it gets one, nil Parents stand for the head, and Added is worked out if it is 0.
// The time follows what has changed since the last snapshot.
func (tx *Tx) CreateSnapshot(s Snapshot) (_ Snapshot, err error) {
	if s.Number, err = tx.next(snapshotCounter, max(s.Number, 1)-1); err == nil {
		err = tx.fold()
	}
	if s.root, s.thin = tx.Main.root, false; err == nil && tx.KeepsDifferences() {
		err = tx.descend(&s)
	}
	if err != nil {
		return Snapshot{}, err
	}
	tx.putSnapshot(s)
	tx.setHead(s)
	tx.refreshViews()
	if err := tx.share(s.root); err != nil {
		return Snapshot{}, err
	}
	s, _, err = tx.Snapshot(s.Number)
	return s, err
}

// descend completes a new snapshot, and stores what it supersedes as differences.
func (tx *Tx) descend(s *Snapshot) error {
	if s.ID == (ID{}) {
		_, _ = rand.Read(s.ID[:]) // never fails
	}
	head, err := tx.Head()
	if s.Parents == nil && head.Number != 0 {
		s.Parents = []ID{head.ID}
	}
	if err != nil {
		return err
	}
	content, err := tx.newContent()
	if err != nil {
		return err
	}
	previous, err := tx.SnapshotBefore(math.MaxUint64)
	if err != nil {
		return err
	}
	entries, err := tx.thin(previous, *s)
	if s.Added = cmp.Or(s.Added, content+entries); err != nil {
		return err
	}
	return tx.reversePatches()
}

// newContent returns the stored bytes of the frames in use that no snapshot has
// counted, and takes them as counted.
func (tx *Tx) newContent() (bytes int64, _ error) {
	last, err := tx.system.number(savedFrames.key())
	if err != nil {
		return 0, err
	}
	c := tx.system.Cursor([]byte{spaceFrames})
	for c.Seek(systemKey(spaceFrames, last+1)); c.Valid; c.Next() {
		last = systemNumber(c.Entry.Key)
		r, err := tx.decodeFrame(last, c.Entry.Value)
		refs, refsErr := tx.system.number(systemKey(spaceFrameRefs, last))
		if err := cmp.Or(err, refsErr); err != nil {
			return 0, err
		}
		if refs > 0 { // a pool has none, and holds nothing new
			bytes += r.ptr.Length
		}
	}
	return bytes, cmp.Or(c.Err, tx.system.setNumber(savedFrames.key(), last))
}

// DeleteSnapshots deletes some snapshots, which are in ascending order. The time
// follows what they changed. In format 2 each leaves its id and parents behind.
func (tx *Tx) DeleteSnapshots(snapshots ...Snapshot) error {
	defer tx.refreshViews()
	for _, s := range snapshots {
		if tx.unlogged = true; tx.KeepsDifferences() {
			tx.system.set(block.Entry{Key: append([]byte{spaceAncestors}, s.ID[:]...), Value: appendIDs(nil, s.Parents)})
		}
		err := errors.Join(tx.system.unset(systemKey(spaceSnapshots, s.Number)), tx.system.unset(nameKey(s.Name)))
		if err == nil {
			err = cmp.Or(tx.releaseTree(s.root), tx.system.bound())
		}
		if err != nil {
			return err
		}
	}
	return tx.pruneChains(snapshots)
}

// RestoreSnapshot makes the main map what s has.
func (tx *Tx) RestoreSnapshot(s Snapshot) error {
	from := tx.at(s)
	if err := tx.share(from.root); err != nil {
		return err
	}
	old := tx.Main.root
	tx.folded, tx.log = true, nil
	tx.Main.reset(from.root, frozenDelta{})
	tx.setHead(s)
	if err := tx.releaseTree(old); err != nil {
		return err
	}
	return tx.Main.become(from)
}

// Inherit gives a draft that holds another file's states what that file knows
// besides: its counters, its head, its deleted snapshots, and with notes set, its notes.
func (tx *Tx) Inherit(from *Tx, notes bool) error {
	for _, c := range []counter{objectCounter, snapshotCounter} {
		theirs, err := from.system.number(c.key())
		ours, ourErr := tx.system.number(c.key())
		if err := cmp.Or(err, ourErr, tx.system.setNumber(c.key(), max(theirs, ours))); err != nil {
			return err
		}
	}
	prefixes := [][]byte{headCounter.key(), purgeCounter.key(), {spaceAncestors}}
	if notes {
		prefixes = append(prefixes, []byte{spaceNotes})
	}
	for _, prefix := range prefixes {
		for e, err := range from.system.Cursor(prefix).All() {
			if err == nil {
				tx.system.set(e)
				err = tx.system.bound()
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}
