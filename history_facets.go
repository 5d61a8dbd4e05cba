package coffer

import (
	"errors"
	"io/fs"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// This file has a history's part in removing, copying, renaming and comparing
// its object.

func (o *Object) clearHistory() error {
	r, err := o.record()
	if err != nil || r.changes == 0 {
		return err
	}
	if _, err := o.deleteEntries(facetLog, r.prefix(nil, facetLog)); err != nil {
		return err
	}
	return o.clearWeave()
}

// copyHistory replaces the object's history with that of src.
func (o *Object) copyHistory(src *Object) error {
	from, err := src.record()
	if err != nil {
		return err
	}
	source, to := *from, record{id: o.id}
	if err := o.clearHistory(); err != nil {
		return err
	}
	o.tx.edits.weaveWrites++
	if err := o.tx.streams.Copy(to.weaveBody().stream, &src.tx.streams, source.weaveBody().stream); err != nil {
		return err
	}
	if err := o.tx.copyEntries(to.prefix(nil, facetLog), src.tx, source.prefix(nil, facetLog)); err != nil {
		return err
	}
	return o.edit(func(r *record) { r.setHistory(&source) })
}

func (r *record) setHistory(from *record) {
	r.changes, r.weaveSize, r.counts[facetLog], r.drift = from.changes, from.weaveSize, from.counts[facetLog], from.drift
}

// takesHistoryOf reports whether src has a history that can replace the
// object's with no change lost.
func (o *Object) takesHistoryOf(src *Object) (bool, error) {
	if r, err := src.record(); err != nil || r.changes == 0 {
		return false, err
	}
	mine, err := o.History().weave()
	if err != nil {
		if errors.Is(err, ErrNoHistory) || errors.Is(err, ErrDamaged) { // a damaged one stays
			return errors.Is(err, ErrNoHistory), nil
		}
		return false, err
	}
	theirs, err := src.History().weave()
	return err == nil && theirs.HasPrefix(mine), err
}

// Continue makes the file the successor of another, of any transaction, as a
// rename over that one does: it gets that file's history, and its own text becomes
// a change. If it has all those changes already, or there are none, nothing
// happens. The error is [fs.ErrExist] if it is no regular file, or if it has a
// history that the other's does not continue, or that hard links share.
func (h *History) Continue(other *History) error {
	defer lockBoth(h.o.tx, other.o.tx)()
	return h.o.write("continue a history in", func(*record) error { return other.o.passHistoryTo(h.o) })
}

// passHistoryTo gives the object's history, if it has one, to the file that
// takes its place. That is how editors save, and how a backup is put back.
func (o *Object) passHistoryTo(heir *Object) error {
	if r, err := o.record(); err != nil || r.changes == 0 {
		return err
	}
	if err := heir.recordWrites(); err != nil {
		return err
	}
	if taken, err := o.takesHistoryOf(heir); taken || err != nil {
		return err
	}
	r, err := heir.record()
	if err != nil {
		return err
	}
	// A history that other names share stays their own.
	fits := r.mayHaveHistory() == nil && (r.changes == 0 || r.extraLinks == 0)
	if fits && r.changes > 0 {
		if fits, err = heir.takesHistoryOf(o); err != nil {
			return err
		}
	}
	if !fits {
		return fault.Refuse(fs.ErrExist, "%s has a history that would be lost; remove it first", o.path)
	}
	if err := heir.copyHistory(o); err != nil {
		return err
	}
	return heir.edit(heir.tx.noteWrite)
}

// SameHistory reports whether two objects, of any transactions, have the same
// changes, notes and views, or both have no history.
func (o *Object) SameHistory(other *Object) (bool, error) {
	defer lockBoth(o.tx, other.tx)()
	if err := errors.Join(o.recordWrites(), other.recordWrites()); err != nil {
		return false, err
	}
	same, err := o.sameHistory(other)
	return same, o.wrap("compare", err)
}

func (o *Object) sameHistory(other *Object) (bool, error) {
	a, err := o.record()
	if err != nil {
		return false, err
	}
	b, err := other.record()
	if err != nil {
		return false, err
	}
	if a.changes == 0 || a.changes != b.changes || a.counts[facetLog] != b.counts[facetLog] {
		return a.changes|b.changes == 0, nil
	}
	if same, err := sameEntries(o.tx, a, other.tx, b, facetLog); !same || err != nil {
		return false, err
	}
	if same, err := sameBody(o.tx, a.weaveBody(), other.tx, b.weaveBody()); same || err != nil {
		return same, err
	}
	return o.takesHistoryOf(other) // a GC changes the bytes alone
}
