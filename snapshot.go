package coffer

import (
	"cmp"
	"encoding/hex"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A Snapshot is the whole coffer as it was at one moment. Methods take a reference to one:
//
//   - its number in decimal, or its name;
//   - "latest" for the newest, or "latest~2" for the one listed two before that;
//   - a local date such as "2026-12-20", or a time such as "2026-12-20T08:00", for the last
//     one taken by the end of that day, or by that time.
//
// A snapshot's own name wins over the last two forms.
type Snapshot struct {
	Number uint64 // from 1, never reused
	Name   string // may be empty
	Time   time.Time

	// ID is 32 hexadecimal digits, and the same in every copy of the coffer.
	ID string

	// The rest is empty in a coffer of format 1.
	Message, Author, Host string

	// New, Changed and Removed count the files that differ from the first parent. A
	// file that only has a new time is not counted.
	New, Changed, Removed int64

	// Added is about the bytes that it added to the coffer.
	Added int64

	parents string // their IDs, so that snapshots stay comparable
}

// Ref returns a reference to the snapshot.
func (s Snapshot) Ref() string { return strconv.FormatUint(s.Number, 10) }

// Parents returns the IDs of the snapshots that this one was made from: the last one
// that was taken or restored before it. They may have been deleted since.
func (s Snapshot) Parents() []string { return strings.Fields(s.parents) }

func snapshotOf(s store.Snapshot) Snapshot {
	if s.Number == 0 {
		return Snapshot{}
	}
	var parents strings.Builder
	for _, id := range s.Parents {
		parents.WriteString(hex.EncodeToString(id[:]) + " ")
	}
	return Snapshot{
		Number: s.Number, Name: s.Name, Time: s.Time, ID: hex.EncodeToString(s.ID[:]), Message: s.Message, Author: s.Author, Host: s.Host,
		New: s.Files.New, Changed: s.Files.Changed, Removed: s.Files.Removed, Added: s.Added, parents: parents.String(),
	}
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
	return tx.viewOf(s), nil
}

// viewOf gives an empty state for a snapshot with no number.
func (tx *Tx) viewOf(s store.Snapshot) *Tx {
	if s.Number == 0 {
		return &Tx{scope: tx.scope, state: schema.Reading(tx.base.Empty())}
	}
	view := &Tx{scope: tx.scope, state: schema.Reading(tx.base.At(s)), shows: s.Number}
	if e := tx.owner.edits; e != nil {
		view.since = e.created[s.Number]
	}
	return view
}

// CreateSnapshot keeps the coffer as the transaction has it now, in a time that
// follows what has changed since the last snapshot. The name may be empty.
func (tx *Tx) CreateSnapshot(name string) (Snapshot, error) {
	return tx.CreateSnapshotWith(&SnapshotOptions{Name: name})
}

// MaxMessageSize bounds a snapshot's message, author and host together, in bytes.
const MaxMessageSize = 64 << 10

// SnapshotOptions describe a new snapshot. The zero value, or nil, gives the defaults.
// A coffer of format 1 takes only a name and a time, and gives [ErrOldFormat] for the rest.
type SnapshotOptions struct {
	Name, Message string
	Author, Host  string    // by default $COFFER_AUTHOR or the user's name, and this machine's
	Time          time.Time // by default now
}

// CreateSnapshotWith is CreateSnapshot with options.
func (tx *Tx) CreateSnapshotWith(options *SnapshotOptions) (Snapshot, error) {
	defer tx.lock().unlock()
	return tx.createSnapshot(*cmp.Or(options, new(SnapshotOptions)))
}

var processOrigin = sync.OnceValues(func() (author, host string) {
	host, _ = os.Hostname() // it stays empty if there is none
	uid, _ := schema.ProcessOwner()
	return cmp.Or(os.Getenv("USER"), os.Getenv("LOGNAME"), os.Getenv("USERNAME"), "user "+strconv.FormatUint(uid, 10)), host
})

// describe checks the options, and fills in the defaults.
func (tx *Tx) describe(opt SnapshotOptions) (store.Snapshot, error) {
	s := store.Snapshot{Name: opt.Name, Time: opt.Time, Message: opt.Message}
	if s.Time.IsZero() {
		s.Time = time.Now()
	}
	author, host := processOrigin()
	named := cmp.Or(opt.Author, os.Getenv("COFFER_AUTHOR"))
	s.Author, s.Host = cmp.Or(named, author), cmp.Or(opt.Host, host)
	switch {
	case opt.Message+opt.Author+opt.Host != "" && !tx.base.KeepsDifferences():
		return s, fault.Refuse(ErrOldFormat, "its format, 1, keeps no message, author or host with a snapshot; 'coffer upgrade' converts it")
	case len(s.Message)+len(named)+len(opt.Host) > MaxMessageSize:
		return s, fault.Refuse(ErrTooLarge, "a snapshot's message, author and host may have %d bytes; shorten the message", MaxMessageSize)
	}
	return s, schema.CheckSnapshotName(tx.base, s.Name)
}

func (tx *Tx) createSnapshot(options SnapshotOptions) (created Snapshot, _ error) {
	err := tx.write(func() error {
		s, err := tx.describe(options)
		if err == nil {
			err = tx.settle()
		}
		if err == nil {
			s.Files, err = tx.state.CountChanges()
		}
		if err == nil {
			s, err = tx.keep(s)
			created = snapshotOf(s)
		}
		return err
	})
	return created, tx.db.wrap("snapshot", err)
}

// keep makes a snapshot of a state that has been settled.
func (tx *Tx) keep(s store.Snapshot) (store.Snapshot, error) {
	s, err := tx.base.CreateSnapshot(s)
	if tx.edits.created == nil {
		tx.edits.created = map[uint64]*era{}
	}
	tx.edits.created[s.Number] = tx.era()
	return s, err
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
	unsaved, err := tx.base.Unsaved()
	return unsaved && tx == tx.owner, tx.db.wrap("list snapshots of", err)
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
			saved, err = tx.createSnapshot(SnapshotOptions{})
		}
		if err != nil {
			return err
		}
		return tx.restore(s.Number)
	})
	return saved, tx.db.wrap("restore", err)
}

// restore takes a number, since taking a snapshot changes how the one before is stored.
func (tx *Tx) restore(number uint64) error {
	s, _, err := tx.base.Snapshot(number)
	if err == nil {
		err = tx.state.DropFingerprints(tx.base.At(s))
	}
	if err != nil {
		return err
	}
	tx.state.Forget()
	return tx.base.RestoreSnapshot(s)
}

// DeleteSnapshot deletes a snapshot, in a time that follows what it changed.
// Later commits reuse that space. A transaction that does nothing else works
// even when the disk is full.
func (tx *Tx) DeleteSnapshot(ref string) error {
	defer tx.lock().unlock()
	return tx.db.wrap("delete a snapshot of", tx.write(func() error {
		s, err := tx.findSnapshot(ref)
		if err != nil {
			return err
		}
		return tx.base.DeleteSnapshots(s)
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
		if err != nil {
			return err
		}
		old := slices.DeleteFunc(all[:max(len(all)-max(keep.Last, 1), 0)], func(s store.Snapshot) bool {
			return keep.Within != 0 && time.Since(s.Time) < keep.Within
		})
		for _, s := range old {
			deleted = append(deleted, snapshotOf(s))
		}
		return tx.base.DeleteSnapshots(old...)
	})
	return deleted, tx.db.wrap("prune", err)
}
