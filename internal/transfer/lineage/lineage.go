// Package lineage finds what would be lost if one whole coffer replaced another.
package lineage

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// A Loss is what a coffer holds that its replacement shows no sign of having had.
// What the replacement has deleted is no loss.
type Loss struct {
	What     string // empty for none
	Snapshot uint64 // the first such, or 0
	Related  bool   // the two have, or had, a snapshot in common
}

// FindLoss compares a coffer with db, which is to replace it. isYounger says
// that its file is known to have been written after db's.
func FindLoss(ctx context.Context, db *coffer.DB, old *coffer.Tx, isYounger bool) (l Loss, _ error) {
	err := db.View(func(tx *coffer.Tx) error {
		_, lastObject, err := lastNumbers(tx)
		lastOldSnapshot, lastOldObject, oldErr := lastNumbers(old)
		ours, oursErr := tx.Snapshots()
		theirs, theirsErr := old.Snapshots()
		if err := errors.Join(err, oldErr, oursErr, theirsErr); err != nil {
			return err
		}
		if l, err = lostSnapshot(tx, ours, theirs); err != nil {
			return err
		}
		if l.What == "" && lastOldObject > lastObject {
			l.What = "files or objects"
		}
		if l.What != "" {
			return nil
		}
		l.What, err = laterChange(ctx, tx, old, isYounger)
		// A pack or a restore may have set times back, but has then saved the state before it.
		if i := slices.IndexFunc(ours, func(s coffer.Snapshot) bool { return s.Number > lastOldSnapshot }); l.What != "" && i >= 0 {
			if tx, err = tx.At(ours[i].Ref()); err == nil {
				l.What, err = laterChange(ctx, tx, old, isYounger)
			}
		}
		return err
	})
	return l, err
}

// lostSnapshot finds the first of their snapshots that tx, which has ours, never had.
func lostSnapshot(tx *coffer.Tx, ours, theirs []coffer.Snapshot) (l Loss, _ error) {
	base := schema.StateOf(tx.FS()).Map.Tx()
	last, err := base.LastSnapshot()
	if err != nil {
		return l, err
	}
	ids, numbers := map[string]bool{}, map[uint64]bool{}
	for _, s := range ours {
		ids[s.ID], numbers[s.Number] = true, true
	}
	for _, s := range slices.Backward(theirs) {
		had := ids[s.ID]
		if !had {
			var id store.ID
			_, _ = hex.Decode(id[:], []byte(s.ID)) // it was encoded from one
			if had, err = base.WasDeleted(id); err != nil {
				return l, err
			}
		}
		// A snapshot of format 1, which has no author, may have been deleted in that
		// format, and then only its unused number is left.
		maybeHad := s.Author == "" && s.Number <= last && !numbers[s.Number]
		if l.Related = l.Related || had; !had && !maybeHad {
			l.Snapshot, l.What = s.Number, fmt.Sprint("snapshot ", s.Number)
		}
	}
	return l, nil
}

// lastNumbers returns the highest numbers that a coffer has given to a snapshot and
// to an object, even if those are deleted.
func lastNumbers(tx *coffer.Tx) (snapshot, object uint64, _ error) {
	base := schema.StateOf(tx.FS()).Map.Tx()
	snapshot, snapshotErr := base.LastSnapshot()
	object, objectErr := base.LastID()
	return snapshot, object, cmp.Or(snapshotErr, objectErr)
}

// laterChange looks for a change that only old has had since its snapshots.
func laterChange(ctx context.Context, tx, old *coffer.Tx, isYounger bool) (what string, _ error) {
	if unsaved, err := old.Unsaved(); err != nil || !unsaved {
		return "", err
	}
	root, err := old.Root()
	if err != nil {
		return "", err
	}
	top, err := vfs.FromObject("", root)
	if err != nil {
		return "", err
	}
	err = vfs.Walk(top, func(path string, n vfs.Node, err error) error {
		if err == nil && isLater(n.(*vfs.ObjectNode), tx, path, isYounger) {
			what = fmt.Sprintf("a state of %q", path)
			return fs.SkipAll
		}
		return cmp.Or(err, ctx.Err())
	})
	if errors.Is(err, fs.SkipAll) {
		err = nil
	}
	return what, err
}

// isLater goes by modification times, which keys do not change. What cannot be
// read in tx is left for the copy to report.
func isLater(theirs *vfs.ObjectNode, tx *coffer.Tx, path string, isYounger bool) bool {
	o, err := tx.ObjectNoFollow(path)
	isElsewhere := err != nil
	if isElsewhere {
		if o, err = tx.ObjectByID(theirs.Info().ID); err != nil {
			return false
		}
	}
	ours, err := o.Info()
	switch modified := theirs.Info().ModTime; {
	case err != nil:
		return false
	case isElsewhere: // it was renamed, or else each coffer gave that ID to an object of its own
		return !modified.Equal(ours.ModTime)
	case modified.After(ours.ModTime):
		return true
	case isYounger:
		same, err := o.SameData(theirs.Object)
		return err == nil && !same
	}
	return false
}
