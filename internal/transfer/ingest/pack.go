package ingest

import (
	"context"
	"io/fs"
	"math"
	"sync/atomic"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// Packed says what Pack did.
type Packed struct {
	Taken, Saved coffer.Snapshot
	Read         int64 // the bytes of the files that it could not pass over as unchanged
}

// Pack makes a destination mirror the contents of src, and takes a snapshot. If the
// destination holds changes that no snapshot has, it saves those in one first. The
// options must have Mirror set.
func Pack(ctx context.Context, tx *coffer.Tx, to Destination, src vfs.Node, snapshot coffer.SnapshotOptions, options Options) (p Packed, _ error) {
	var read atomic.Int64
	progress := options.Progress
	options.Progress, options.passed = func(bytes int64) { read.Add(bytes); progress(bytes) }, progress
	dest, was, err := to.find(tx)
	if err == nil { // this spares the user a long pack that would fail at its end
		err = checkSnapshot(tx, snapshot)
	}
	switch {
	case err != nil:
	case dest == nil:
		dest, err = tx.Create(to.Path, nil)
	case !was.Mode.IsDir():
		err = fault.At("pack into", dest.Path(), errNotDirectory)
	case was.Children > 0 || was.Size > 0 || was.Attrs > 0 || was.HasData():
		p.Saved, err = saveChanges(ctx, tx, to.Path)
	}
	if err == nil {
		err = mirror(ctx, dest, to.Name, src, options)
	}
	if err != nil {
		return p, err
	}
	if now, err := dest.Info(); err == nil && now.Children == 0 && was.Children > 0 {
		options.Warn(fault.Errorf("%s has nothing to pack, so %s is now empty; if a disk is not mounted, restore the snapshot before this one, and do not prune it", src.Path(), to.Shown))
	}
	p.Read = read.Load()
	p.Taken, err = tx.CreateSnapshotWith(&snapshot)
	return p, err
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

// checkSnapshot returns the error that taking a snapshot would end in. A trial on every
// pack would cost as much as the snapshot, so only one that is bound to fail is tried.
func checkSnapshot(tx *coffer.Tx, snapshot coffer.SnapshotOptions) (err error) {
	base, text := schema.StateOf(tx.FS()).Map.Tx(), len(snapshot.Message)+len(snapshot.Author)
	if schema.CheckSnapshotName(base, snapshot.Name) != nil || text > coffer.MaxMessageSize || text > 0 && !base.KeepsDifferences() {
		_, err = tx.CreateSnapshotWith(&snapshot)
	}
	return err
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
	last, err := schema.StateOf(tx.FS()).Map.Tx().SnapshotBefore(math.MaxUint64) // "latest" may be a name
	if err != nil || last.Number == 0 {
		return false
	}
	then, err := tx.At(coffer.Snapshot{Number: last.Number}.Ref())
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
