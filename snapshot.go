package coffer

import (
	"io/fs"
	"slices"
	"strconv"
	"time"

	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A Snapshot is the whole coffer as it was at one moment. Methods take a
// reference to one: its number in decimal, or its name.
type Snapshot struct {
	Number uint64 // from 1, never reused
	Name   string // may be empty
	Time   time.Time
}

// Ref returns a reference to the snapshot.
func (s Snapshot) Ref() string { return strconv.FormatUint(s.Number, 10) }

func snapshotOf(s store.Snapshot) Snapshot { return Snapshot{s.Number, s.Name, s.Time} }

func (tx *Tx) findSnapshot(ref string) (store.Snapshot, error) {
	err := tx.readable()
	var number uint64
	if schema.IsSnapshotNumber(ref) {
		number, _ = strconv.ParseUint(ref, 10, 64) // one that is too large names no snapshot
	} else if err == nil {
		number, err = tx.base.SnapshotNumber(ref)
	}
	if err != nil {
		return store.Snapshot{}, err
	}
	s, found, err := tx.base.Snapshot(number)
	if err == nil && !found {
		err = fault.Refuse(fs.ErrNotExist, "there is no snapshot %q; 'coffer snapshot list' shows those there are", ref)
	}
	return s, err
}

// Snapshot describes one snapshot.
func (tx *Tx) Snapshot(ref string) (Snapshot, error) {
	defer tx.lock().unlock()
	s, err := tx.findSnapshot(ref)
	return snapshotOf(s), tx.db.wrap("open", err)
}

// Snapshots lists the snapshots, oldest first.
func (tx *Tx) Snapshots() (list []Snapshot, _ error) {
	defer tx.lock().unlock()
	if err := tx.readable(); err != nil {
		return nil, err
	}
	all, err := tx.base.Snapshots()
	for _, s := range all {
		list = append(list, snapshotOf(s))
	}
	return list, tx.db.wrap("list snapshots of", err)
}

// At returns a read-only view of a snapshot. It ends with tx, and must not be
// used once the snapshot is deleted or rolled back.
func (tx *Tx) At(ref string) (*Tx, error) {
	defer tx.lock().unlock()
	s, err := tx.findSnapshot(ref)
	if err != nil {
		return nil, tx.db.wrap("open", err)
	}
	view := &Tx{scope: tx.scope, state: schema.Reading(tx.base.At(s))}
	if e := tx.owner.edits; e != nil {
		view.since = e.created[s.Number]
	}
	return view, nil
}

// CreateSnapshot keeps the coffer as the transaction has it now, in a time that
// does not depend on its size. The name may be empty.
func (tx *Tx) CreateSnapshot(name string) (Snapshot, error) {
	defer tx.lock().unlock()
	return tx.createSnapshot(name)
}

func (tx *Tx) createSnapshot(name string) (created Snapshot, _ error) {
	err := tx.write(func() error {
		if err := schema.CheckSnapshotName(tx.base, name); err != nil {
			return err
		}
		if err := tx.settle(); err != nil {
			return err
		}
		s, err := tx.base.CreateSnapshot(store.Snapshot{Name: name, Time: time.Now()})
		if created = snapshotOf(s); tx.edits.created == nil {
			tx.edits.created = map[uint64]*era{}
		}
		tx.edits.created[s.Number] = tx.era()
		return err
	})
	return created, tx.db.wrap("snapshot", err)
}

// Unsaved reports whether the coffer has been written since it was last equal
// to a snapshot, or to a new coffer.
func (tx *Tx) Unsaved() (bool, error) {
	defer tx.lock().unlock()
	return tx.unsaved()
}

func (tx *Tx) unsaved() (bool, error) {
	err := tx.readable()
	if tx.Writable() {
		err = tx.flush()
	}
	if err != nil {
		return false, err
	}
	all, err := tx.base.Snapshots()
	return !slices.ContainsFunc(append(all, store.Snapshot{}), tx.state.Map.Holds), tx.db.wrap("list snapshots of", err)
}

// RestoreSnapshot makes the coffer what a snapshot has. If it is [Tx.Unsaved],
// a snapshot of it is taken first and returned, so nothing is lost; otherwise
// the result's Number is 0.
func (tx *Tx) RestoreSnapshot(ref string) (saved Snapshot, _ error) {
	defer tx.lock().unlock()
	err := tx.write(func() error {
		s, err := tx.findSnapshot(ref)
		if err != nil {
			return err
		}
		unsaved, err := tx.unsaved()
		if err == nil && unsaved {
			saved, err = tx.createSnapshot("")
		}
		if err != nil {
			return err
		}
		tx.state.Forget()
		return tx.base.RestoreSnapshot(s)
	})
	return saved, tx.db.wrap("restore", err)
}

// DeleteSnapshot deletes a snapshot, in a time that follows what only it held.
// Later commits reuse that space. A transaction that does nothing else works
// even when the disk is full.
func (tx *Tx) DeleteSnapshot(ref string) error {
	defer tx.lock().unlock()
	return tx.db.wrap("delete a snapshot of", tx.write(func() error {
		s, err := tx.findSnapshot(ref)
		if err != nil {
			return err
		}
		return tx.base.DeleteSnapshot(s)
	}))
}

// A Retention says which snapshots to keep: those that either field does.
type Retention struct {
	Last   int           // the last so many
	Within time.Duration // those that are younger
}

// PruneSnapshots deletes the snapshots that are not to be kept, and returns them.
// It refuses to keep none, which is more often a mistake than a wish, and always
// keeps the newest, however old that is.
func (tx *Tx) PruneSnapshots(keep Retention) (deleted []Snapshot, _ error) {
	defer tx.lock().unlock()
	err := tx.write(func() error {
		if keep.Last < 0 || keep.Within < 0 || keep == (Retention{}) {
			return fault.Refuse(fs.ErrInvalid, "pruning needs a number or an age, above 0, of snapshots to keep; to delete all, name them")
		}
		all, err := tx.base.Snapshots()
		for _, s := range all[:max(len(all)-max(keep.Last, 1), 0)] {
			if err == nil && (keep.Within == 0 || time.Since(s.Time) >= keep.Within) {
				deleted, err = append(deleted, snapshotOf(s)), tx.base.DeleteSnapshot(s)
			}
		}
		return err
	})
	return deleted, tx.db.wrap("prune", err)
}
