package coffer

import (
	"errors"
	"io/fs"

	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// This file has a history's part in copying, renaming and comparing
// its object.

// takesHistoryOf reports whether src has a history that can replace the
// object's with no change lost.
func (o *Object) takesHistoryOf(src *Object) (bool, error) {
	if r, err := src.record(); err != nil || r.Changes == 0 {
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
	return h.o.write("continue a history in", func(*schema.Record) error { return other.o.passHistoryTo(h.o) })
}

// passHistoryTo gives the object's history, if it has one, to the file that
// takes its place. That is how editors save, and how a backup is put back.
func (o *Object) passHistoryTo(heir *Object) error {
	if r, err := o.record(); err != nil || r.Changes == 0 {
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
	fits := mayHaveHistory(r) == nil && (r.Changes == 0 || r.ExtraLinks == 0)
	if fits && r.Changes > 0 {
		if fits, err = heir.takesHistoryOf(o); err != nil {
			return err
		}
	}
	if !fits {
		return fault.Refuse(fs.ErrExist, "%s has a history that would be lost; remove it first", o.path)
	}
	from, err := o.record()
	if err == nil {
		r, err = heir.record()
	}
	if err == nil {
		err = heir.tx.state.CopyHistory(r, &o.tx.state, from)
	}
	if err == nil {
		heir.tx.noteWrite(r)
	}
	return err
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
	if a.Changes == 0 || a.Changes != b.Changes || a.Counts[schema.FacetLog] != b.Counts[schema.FacetLog] {
		return a.Changes|b.Changes == 0, nil
	}
	if same, err := o.tx.state.SameEntries(a, &other.tx.state, b, schema.FacetLog); !same || err != nil {
		return false, err
	}
	if same, err := o.tx.state.SameBody(a.Weave(), &other.tx.state, b.Weave()); same || err != nil {
		return same, err
	}
	return o.takesHistoryOf(other) // a GC changes the bytes alone
}
