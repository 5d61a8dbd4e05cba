package coffer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/cofferfs/coffer/internal/engine/merge"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// MergeOptions adjust [Tx.Merge] and [Tx.RevertSnapshot]. The zero value, or nil, gives the defaults.
type MergeOptions struct {
	// Message is that of the new snapshot. By default it says what was merged or reverted.
	Message string

	// Resolve is asked about each conflict. It must not use the transactions.
	// An error ends the merge, which then has changed nothing.
	Resolve func(Conflict) (Resolution, error)

	// Base names a snapshot of this coffer to take for the common ancestor. NoBase
	// takes an empty one, so that all counts as added. They are for [ErrNoAncestor].
	Base   string
	NoBase bool
}

// A MergeResult says what a merge or a revert did.
type MergeResult struct {
	// Snapshot holds the result. Its Number is 0 if there was nothing to do.
	Snapshot Snapshot

	// Saved holds what was unsaved before. Its Number is 0 if nothing was.
	Saved Snapshot

	// Imported counts the snapshots that came over from the other copy.
	Imported int

	// Conflicts lists them all by path, also with [ErrConflict].
	Conflicts []Conflict

	// Condensed lists the files to whose [History] both sides have added. Ours goes on, and
	// gets their edits as one change. Their own changes and views stay in their snapshots.
	Condensed []string

	// MayUndoPurge says that this coffer has been purged, and that the merge could not tell what
	// was removed from what the other copy has added, as that copy has no ancestor to compare with.
	MayUndoPurge bool
}

// Merge joins another line to the current state, three ways from their common ancestor,
// and takes a snapshot that has both as parents. The other is a view from [Tx.At], or a
// transaction of another copy of the coffer, which must not be [Tx.Unsaved]. Those of its
// snapshots that lead to it are copied here. If this coffer has only fallen behind,
// it just becomes the other. Unsaved work gets a snapshot first.
//
// After any error, such as [ErrConflict], nothing has changed and the transaction can go
// on. The time follows the differences, as long as both copies still have the ancestor.
func (tx *Tx) Merge(ctx context.Context, other *Tx, options *MergeOptions) (MergeResult, error) {
	return tx.join(ctx, "merge into", other, options, (*joining).merge)
}

// RevertSnapshot undoes what a snapshot changed, keeps all later work, and takes a
// snapshot of the result. It is a merge in which ours is the current state, theirs is
// the snapshot's first parent, and the snapshot itself is the ancestor.
func (tx *Tx) RevertSnapshot(ctx context.Context, ref string, options *MergeOptions) (MergeResult, error) {
	return tx.join(ctx, "revert a snapshot of", tx, options, func(j *joining) error { return j.revert(ref) })
}

// A joining is one merge or revert.
type joining struct {
	ctx       context.Context
	tx, other *Tx
	options   MergeOptions
	result    MergeResult
	unlock    func()
}

var errNothingToDo = errors.New("nothing to do")

func (tx *Tx) join(ctx context.Context, op string, other *Tx, options *MergeOptions, run func(*joining) error) (MergeResult, error) {
	j := &joining{ctx: ctx, tx: tx, other: other, options: *cmp.Or(options, new(MergeOptions))}
	err := tx.Try(func() error {
		j.unlock = lockBoth(tx, other)
		defer func() { j.unlock() }()
		if err := other.readable(); err != nil {
			return err
		}
		const old = "%s has format 1, which does not record what a snapshot was made from; 'coffer upgrade' converts it"
		switch {
		case !tx.base.KeepsDifferences():
			return fault.Refuse(ErrOldFormat, old, "it")
		case !other.base.KeepsDifferences():
			return fault.Refuse(ErrOldFormat, old, "the other coffer")
		}
		return run(j)
	})
	switch {
	case err == nil:
		return j.result, nil
	case errors.Is(err, errNothingToDo):
		return MergeResult{Conflicts: j.result.Conflicts}, nil
	}
	return MergeResult{Conflicts: j.result.Conflicts}, tx.db.wrap(op, err)
}

func (j *joining) revert(ref string) error {
	tx := j.tx
	undone, err := tx.findSnapshot(ref)
	if err != nil {
		return err
	}
	if j.options.Base != "" || j.options.NoBase {
		return fault.Refuse(fs.ErrInvalid, "a revert takes no base: the snapshot itself is that")
	}
	var parent store.Snapshot
	if len(undone.Parents) > 0 {
		_, kept, err := tx.base.Ancestry()
		if parent = kept[undone.Parents[0]]; err != nil || parent.Number == 0 {
			return cmp.Or(err, fault.Refuse(ErrNoAncestor, "the snapshot before %d has been deleted, so what %[1]d changed is unknown; copy what you need from an older snapshot, or restore that", undone.Number))
		}
	}
	ours, err := j.save()
	if err != nil {
		return err
	}
	base := tx.stateAt(undone)
	changed, err := j.apply(merge.Side{Base: base, State: tx.stateAt(ours)}, merge.Side{Base: base, State: tx.stateAt(parent)})
	if err != nil || !changed {
		return cmp.Or(err, errNothingToDo)
	}
	j.result.Condensed = nil // the history has only grown
	return j.conclude(fmt.Sprintf("Revert snapshot %d", undone.Number), ours.ID)
}

// stateAt returns the state of a snapshot, or an empty one if that has no number.
// The record may be older than the last snapshot that the transaction took.
func (tx *Tx) stateAt(s store.Snapshot) *schema.State {
	if now, found, _ := tx.base.Snapshot(s.Number); found {
		s = now
	}
	return &tx.viewOf(s).state
}

// savedAs returns the snapshot that the current state equals, or one with no number.
func (tx *Tx) savedAs() (store.Snapshot, error) {
	unsaved, err := tx.unsaved()
	head, headErr := tx.base.Head()
	if err = cmp.Or(err, headErr); unsaved || err != nil {
		return store.Snapshot{}, err
	}
	s, _, err := tx.base.Snapshot(head.Number)
	return s, err
}

// save returns the snapshot of the current state, which it takes if need be.
func (j *joining) save() (store.Snapshot, error) {
	s, err := j.tx.savedAs()
	if err != nil || s.Number != 0 {
		return s, err
	}
	if j.result.Saved, err = j.tx.createSnapshot(SnapshotOptions{}); err != nil {
		return s, err
	}
	s, _, err = j.tx.base.Snapshot(j.result.Saved.Number)
	return s, err
}

// apply writes their changes into the current state, which equals our side.
func (j *joining) apply(ours, theirs merge.Side) (changed bool, _ error) {
	tx := j.tx
	report, err := merge.Run(j.ctx, merge.Target{
		State: &tx.state,
		Unlink: func(dir uint64, name string) error {
			return (&Object{tx: tx, id: dir}).removeChild(name, true)
		},
		Fill: func(r *schema.Record, source *schema.State, from *schema.Record) error {
			return tx.copyFacets(r, source, from, from.Changes > 0)
		},
		NoteWrite: tx.noteWrite,
	}, ours, theirs, j.resolver())
	open := 0
	for _, c := range report.Conflicts {
		if j.result.Conflicts = append(j.result.Conflicts, conflictOf(c)); !c.Resolved {
			open++
		}
	}
	if j.result.Condensed = report.Condensed; err == nil && open > 0 {
		return false, fault.Refuse(ErrConflict, "conflicts are left (%d), so nothing was changed; choose a side, or make the two agree", open)
	}
	if err != nil {
		return false, err
	}
	return report.Changed, tx.settle()
}

// conclude takes the snapshot of the result.
func (j *joining) conclude(message string, parents ...store.ID) error {
	s, err := j.tx.describe(SnapshotOptions{Message: cmp.Or(j.options.Message, message)})
	if s.Parents = parents; err == nil {
		s.Files, err = j.tx.state.CountChanges()
	}
	if err == nil {
		s, err = j.tx.keep(s)
		j.result.Snapshot = snapshotOf(s)
	}
	return err
}
