package store

import (
	"cmp"
	"encoding/binary"
	"time"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/wire"
)

// A Snapshot is a root of the main tree that is kept.
type Snapshot struct {
	Number uint64
	Name   string
	Time   time.Time
	root   pager.Ptr
}

func nameKey(name string) []byte { return append([]byte{spaceNames}, name...) }

func decodeSnapshot(number uint64, value []byte) (Snapshot, error) {
	r := wire.Reader{Rest: value}
	s := Snapshot{Number: number, root: pager.DecodePtr(r.Bytes(pager.PtrSize))}
	s.Time, s.Name = time.Unix(int64(r.Uvarint()), r.UpTo(999_999_999)), string(r.String())
	if r.Failed {
		return Snapshot{}, pager.Damaged("the record of snapshot %d is malformed", s.Number)
	}
	return s, nil
}

func (tx *Tx) putSnapshot(s Snapshot) {
	value := binary.AppendUvarint(s.root.Append(nil), uint64(s.Time.Unix()))
	value = wire.AppendString(binary.AppendUvarint(value, uint64(s.Time.Nanosecond())), s.Name)
	tx.system.set(block.Entry{Key: systemKey(spaceSnapshots, s.Number), Value: value})
	if s.Name != "" {
		tx.system.set(numberEntry(nameKey(s.Name), s.Number))
	}
}

// Snapshots lists the snapshots, oldest first. With an error, it lists those that can be read.
func (tx *Tx) Snapshots() (all []Snapshot, failure error) {
	c := tx.system.Cursor([]byte{spaceSnapshots})
	for e, err := range c.All() {
		var s Snapshot
		if err == nil {
			s, err = decodeSnapshot(systemNumber(e.Key), e.Value)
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
	s, err := decodeSnapshot(number, e.Value)
	return s, err == nil, err
}

// SnapshotNumber returns the number of the snapshot with a name, or 0.
func (tx *Tx) SnapshotNumber(name string) (uint64, error) { return tx.system.number(nameKey(name)) }

// At returns a snapshot's map, which must only be read.
func (tx *Tx) At(s Snapshot) *Map {
	m := &Map{tx: tx}
	m.setRoot(s.root)
	return m
}

// Holds reports whether the map is exactly as s has it, and has not been
// changed and changed back.
func (m *Map) Holds(s Snapshot) bool { return m.delta.IsEmpty() && m.root == s.root }

// LastSnapshot returns the highest number that a snapshot has had.
func (tx *Tx) LastSnapshot() (uint64, error) { return tx.system.number(snapshotCounter.key()) }

// SkipSnapshots makes the next snapshot's number higher than last.
func (tx *Tx) SkipSnapshots(last uint64) error {
	n, err := tx.LastSnapshot()
	if err != nil || n >= last {
		return err
	}
	return tx.system.Put(numberEntry(snapshotCounter.key(), last))
}

// CreateSnapshot keeps the main map as it is now, described as s is. The name is
// unused, or empty. The number is the next one, unless that of s is higher.
func (tx *Tx) CreateSnapshot(s Snapshot) (_ Snapshot, err error) {
	if s.Number, err = tx.next(snapshotCounter, max(s.Number, 1)-1); err == nil {
		err = tx.fold()
	}
	if err != nil {
		return Snapshot{}, err
	}
	s.root = tx.Main.root
	tx.putSnapshot(s)
	return s, tx.share(s.root)
}

// DeleteSnapshot takes time in proportion to what it frees.
func (tx *Tx) DeleteSnapshot(s Snapshot) error {
	tx.unlogged = true
	if err := tx.system.unset(systemKey(spaceSnapshots, s.Number)); err != nil {
		return err
	}
	if err := tx.system.unset(nameKey(s.Name)); err != nil {
		return err
	}
	return tx.releaseTree(s.root)
}

// RestoreSnapshot makes the main map what s has.
func (tx *Tx) RestoreSnapshot(s Snapshot) error {
	if err := tx.share(s.root); err != nil {
		return err
	}
	old := tx.Main.root
	tx.folded, tx.log = true, nil
	tx.Main.reset(s.root, frozenDelta{})
	return tx.releaseTree(old)
}
