package ingest

import (
	"context"
	"errors"
	"io/fs"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// Pack makes a destination mirror the contents of src, and takes a snapshot with a
// name, which may be empty. If the destination holds changes that no snapshot has,
// it saves those in one first. The options must have Mirror set.
func Pack(ctx context.Context, tx *coffer.Tx, to Destination, src vfs.Node, name string, options Options) (taken, saved coffer.Snapshot, _ error) {
	dest, was, err := to.find(tx)
	if err == nil { // trying the name now spares the user a long pack that would fail at its end
		err = trySnapshotName(tx, name)
	}
	switch {
	case err != nil:
	case dest == nil:
		dest, err = tx.Create(to.Path, nil)
	case !was.Mode.IsDir():
		err = fault.At("pack into", dest.Path(), errNotDirectory)
	case was.Children > 0 || was.Size > 0 || was.Attrs > 0 || was.HasData():
		saved, err = saveChanges(ctx, tx, to.Path)
	}
	if err == nil {
		err = mirror(ctx, dest, to.Name, src, options)
	}
	if err != nil {
		return taken, saved, err
	}
	if now, err := dest.Info(); err == nil && now.Children == 0 && was.Children > 0 {
		options.Warn(fault.Errorf("%s has nothing to pack, so %s is now empty; if a disk is not mounted, restore the snapshot before this one, and do not prune it", src.Path(), to.Shown))
	}
	taken, err = tx.CreateSnapshot(name)
	return taken, saved, err
}

// mirror stores a directory as dest, and anything else as its child with a name.
func mirror(ctx context.Context, dest *coffer.Object, name string, src vfs.Node, options Options) error {
	var dir *coffer.Object
	if !src.Info().Mode.IsDir() {
		dir = dest
	}
	if err := checkNotIntoItself(src, dest, dir, name, true); err != nil {
		return err
	}
	if dir != nil {
		return As(ctx, dir, name, src, options)
	}
	return Into(ctx, dest, src, options)
}

func trySnapshotName(tx *coffer.Tx, name string) error {
	if name == "" {
		return nil
	}
	before, err := tx.Savepoint()
	if err == nil {
		_, err = tx.CreateSnapshot(name)
	}
	if err != nil {
		return err
	}
	return errors.Join(before.Rollback(), before.Release())
}

// saveChanges takes a snapshot, unless the last one holds a path as it is now.
func saveChanges(ctx context.Context, tx *coffer.Tx, path string) (coffer.Snapshot, error) {
	if unsaved, err := tx.Unsaved(); !unsaved || inLastSnapshot(ctx, tx, path) {
		return coffer.Snapshot{}, err
	}
	return tx.CreateSnapshot("")
}

// inLastSnapshot reports false if it cannot tell.
func inLastSnapshot(ctx context.Context, tx *coffer.Tx, path string) bool {
	snapshots, err := tx.Snapshots()
	if err != nil || len(snapshots) == 0 {
		return false
	}
	then, err := tx.At(snapshots[len(snapshots)-1].Ref())
	if err != nil {
		return false
	}
	old, oldErr := nodeAt(then, path)
	now, nowErr := nodeAt(tx, path)
	return oldErr == nil && nowErr == nil &&
		vfs.Diff(ctx, old, now, func(string, vfs.Node, vfs.Node, vfs.Aspects) error { return fs.SkipAll }) == nil
}

func nodeAt(tx *coffer.Tx, path string) (*vfs.ObjectNode, error) {
	o, err := tx.Object(path)
	if err != nil {
		return nil, err
	}
	return vfs.FromObject("", o)
}
