package merge_test

import (
	"context"
	"path/filepath"
	"testing"

	"github.com/cofferfs/coffer"
	. "github.com/cofferfs/coffer/internal/testkit"
)

var ctx = context.Background()

// checked checks a coffer when the test ends.
func checked(t *testing.T, db *coffer.DB) *coffer.DB {
	t.Cleanup(func() {
		Equal(t, Got(db.Check(ctx, nil)), nil)
		Must(t, db.Close())
	})
	return db
}

func open(t *testing.T) *coffer.DB { return checked(t, Got(coffer.OpenMemory(nil))) }

func clone(t *testing.T, db *coffer.DB) *coffer.DB {
	path := filepath.Join(t.TempDir(), "b.cff")
	Check(db.CopyTo(ctx, path, nil))
	return checked(t, Got(coffer.Open(path, nil)))
}

func edit(db *coffer.DB, change func(*coffer.Tx)) {
	Check(db.Update(func(tx *coffer.Tx) error { change(tx); return nil }))
}

func look(db *coffer.DB, at func(*coffer.Tx)) {
	Check(db.View(func(tx *coffer.Tx) error { at(tx); return nil }))
}

// save takes a snapshot after a change.
func save(db *coffer.DB, change func(*coffer.Tx)) (s coffer.Snapshot) {
	edit(db, func(tx *coffer.Tx) {
		change(tx)
		s = Got(tx.CreateSnapshot(""))
	})
	return s
}

func write(tx *coffer.Tx, name, text string) { Check(tx.WriteFile(name, []byte(text), 0o644)) }

// join and revert commit even after an error, which must have changed nothing.
func join(db, other *coffer.DB, options *coffer.MergeOptions) (result coffer.MergeResult, err error) {
	look(other, func(theirs *coffer.Tx) {
		edit(db, func(tx *coffer.Tx) { result, err = tx.Merge(ctx, theirs, options) })
	})
	return result, err
}

func revert(db *coffer.DB, ref string, options *coffer.MergeOptions) (result coffer.MergeResult, err error) {
	edit(db, func(tx *coffer.Tx) { result, err = tx.RevertSnapshot(ctx, ref, options) })
	return result, err
}

func always(choice coffer.Choice) *coffer.MergeOptions {
	return &coffer.MergeOptions{Resolve: func(coffer.Conflict) (coffer.Resolution, error) { return coffer.Resolution{Choice: choice}, nil }}
}
