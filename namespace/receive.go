package namespace

import (
	"context"
	"errors"
	"io/fs"
	"path"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/host"
	"github.com/cofferfs/coffer/internal/transfer/ingest"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// This file takes a transfer into a coffer.

func (p objectPlace) receive(ctx context.Context, src place, j *job) error {
	fresh := p.volume.missing()
	if fresh {
		p.volume.restrict(newPrivacy(src, p.volume.key).permissions(ctx, j.follow, j.excluder(p)))
	}
	err := p.take(ctx, src, j, fresh)
	if _, fromCoffer := src.(objectPlace); fromCoffer && errors.Is(err, coffer.ErrDamaged) && !j.verify {
		j.wary = true
		err = p.take(ctx, src, j, fresh)
	}
	if err == nil && fresh && !j.mirror {
		_ = p.tighten(ctx) // the copy is committed, and whole even if this is cut short
	}
	return err
}

// take stores the source in one transaction.
func (p objectPlace) take(ctx context.Context, src place, j *job, fresh bool) error {
	update := func(read func(tx *coffer.Tx, store func(vfs.Node) error) error) error {
		return p.update(ctx, func(tx *coffer.Tx) error {
			if p.volume.onHost {
				j.watch = newPrivacy(src, p.volume.key).watch(j)
			}
			return read(tx, func(n vfs.Node) error { return p.qualify(p.store(ctx, tx, n, j, fresh)) })
		})
	}
	// A pipe is read to its end first, since what feeds it may need the write lock.
	if pipe, ok := src.(hostPlace); ok && host.NamesDescriptor(pipe.path) {
		return src.read(j.follow, j.Warn, func(n vfs.Node) error {
			if n.Info().Mode.IsRegular() {
				content, err := vfs.Open(ctx, n)
				if err != nil {
					return err
				}
				content.Close()
			}
			return update(func(_ *coffer.Tx, store func(vfs.Node) error) error { return store(n) })
		})
	}
	return update(func(tx *coffer.Tx, store func(vfs.Node) error) error {
		// Within one transaction, a copy shares its content.
		if same, ok := src.(objectPlace); ok && same.volume == p.volume {
			return same.readIn(tx, j.follow, store)
		}
		return src.read(j.follow, j.Warn, store)
	})
}

// tighten compacts a new coffer if filling it left noticeable room.
func (p objectPlace) tighten(ctx context.Context) error {
	db, err := p.volume.db(true)
	if err != nil {
		return err
	}
	if stats, err := db.Stats(); err != nil || stats.FreeBytes < 64<<10+stats.FileSize/100 {
		return err
	}
	return db.Compact(ctx, nil)
}

func (p objectPlace) store(ctx context.Context, tx *coffer.Tx, src vfs.Node, j *job, fresh bool) error {
	dest, err := tx.Object(p.inner)
	var was coffer.Info
	if err == nil {
		was, err = dest.Info()
	} else if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	if err != nil {
		return err
	}
	info, options := src.Info(), ingest.Options{Reporter: j.Reporter, Mirror: j.mirror, Verify: j.verify, Wary: j.wary, Exclude: j.excluder(p)}
	_, isObject := src.(*vfs.ObjectNode)
	becomesRoot := (fresh || j.exact) && p.inner == "" && (info.Mode.IsDir() || isObject && info.Mode.IsRegular() && !j.destIsDir)

	// The source goes to the child of dir with a name, or else into dest itself.
	var dir *coffer.Object
	var name string
	switch {
	case j.mirror:
		if dest, err = p.prepareMirror(ctx, tx, dest, was, j); err == nil && !info.Mode.IsDir() {
			dir, name = dest, j.name
		}
	case becomesRoot || dest != nil && (j.contents || j.exact && isObject && canBecome(was, info)):
	case j.exact && p.inner == "":
		err = fault.At("copy to", dest.Path(), fault.New(fs.ErrInvalid, "a file cannot take the place of a whole coffer; name a path in it"))
	case dest != nil && (was.Mode.IsDir() && !j.exact || p.inner == "") || j.destIsDir && !info.Mode.IsDir():
		name = j.name
		dir, err = tx.Create(p.inner, nil)
		if p.inner == "" && !j.destIsDir && was.HasData() && info.HasData() {
			j.note(fault.Errorf("%s exists, so it got %s as %[1]s/%[3]s; to replace what it holds, use cp -T", p, src.Path(), name))
		}
	case dest != nil && info.Mode.IsRegular() && was.Mode.IsRegular():
	default:
		name = path.Base(p.inner)
		dir, err = tx.Create(path.Dir(p.inner), nil)
	}
	if err == nil {
		err = checkNotIntoItself(src, dest, dir, name, j.mirror)
	}
	if err == nil && j.origin != 0 {
		err = checkNotOrigin(tx, j.origin, dest, dir, name)
	}
	if err == nil && j.exact && isObject && dir == nil && !j.contents && !info.HasData() {
		err = dest.CopyFrom(src.(*vfs.ObjectNode).Object) // a plain one would leave the keys
	}
	switch {
	case err != nil:
	case dir != nil:
		err = ingest.As(ctx, dir, name, src, options)
	case j.mirror || becomesRoot || !j.contents || was.Mode.IsDir():
		err = ingest.Into(ctx, dest, src, options)
	default:
		err = fault.At("copy to", dest.Path(), errNotDirectory)
	}
	if err != nil || !j.mirror {
		return err
	}
	if now, err := dest.Info(); err == nil && now.Children == 0 && was.Children > 0 {
		j.Warn(fault.Errorf("%s has nothing to pack, so %s is now empty; if a disk is not mounted, restore the snapshot before this one, and do not prune it", src.Path(), p))
	}
	j.result.Snapshot, err = tx.CreateSnapshot(j.snapshotName)
	return err
}

// canBecome reports whether one object can take another's facets and keep its place.
// One that has keys counts as a directory or a file by whether it has content.
func canBecome(was, info coffer.Info) bool {
	isPlain := func(i coffer.Info) bool { return i.Mode.IsDir() || i.Mode.IsRegular() }
	return isPlain(was) && isPlain(info) && (was.Mode.Type() == info.Mode.Type() || was.HasData() || info.HasData())
}

// checkNotOrigin keeps a move through a mount from writing into or around its own source.
func checkNotOrigin(tx *coffer.Tx, id uint64, dest, dir *coffer.Object, name string) error {
	o, err := tx.ObjectByID(id)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	origin, err := vfs.FromObject("", o)
	if err != nil {
		return err
	}
	return checkNotIntoItself(origin, dest, dir, name, true)
}

// leadsTo reports whether following a path in the object's coffer ends at the object.
func leadsTo(path string, o *coffer.Object) bool {
	end, err := o.Tx().Object(path)
	if err != nil {
		return false
	}
	a, errA := end.Info()
	b, errB := o.Info()
	return errA == nil && errB == nil && a.ID == b.ID
}

func checkNotIntoItself(src vfs.Node, dest, dir *coffer.Object, name string, mirror bool) error {
	source, ok := src.(*vfs.ObjectNode)
	if !ok {
		return nil
	}
	if dir != nil {
		if dest, _ = dir.Child(name); dest == nil { // what is missing, or unreadable, is not the source
			dest, mirror = dir, false
		}
	}
	if link := source.Object; dest != dir && source.Info().Target != "" && link.Tx() == dest.Tx() && leadsTo(link.Path(), dest) {
		return overTarget("copy to", dest.Path())
	}
	inside, err := source.Object.Contains(dest)
	if err == nil && !inside && mirror {
		inside, err = dest.Contains(source.Object)
	}
	if inside {
		return intoItself(dest.Path())
	}
	return err
}

// prepareMirror makes the destination of a pack, or saves what it holds.
func (p objectPlace) prepareMirror(ctx context.Context, tx *coffer.Tx, dest *coffer.Object, was coffer.Info, j *job) (*coffer.Object, error) {
	// Trying the name now spares the user a long pack that would fail at its end.
	if err := trySnapshotName(tx, j.snapshotName); err != nil {
		return nil, err
	}
	if dest == nil {
		return tx.Create(p.inner, nil)
	}
	if !was.Mode.IsDir() {
		return nil, fault.At("pack into", dest.Path(), errNotDirectory)
	}
	unsaved, err := tx.Unsaved()
	if unsaved && (was.Children > 0 || was.Size > 0 || was.Attrs > 0 || was.HasData()) && !p.inLastSnapshot(ctx, tx) {
		j.result.Saved, err = tx.CreateSnapshot("")
	}
	return dest, err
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

// inLastSnapshot reports whether the last snapshot is sure to hold the place as it is now.
func (p objectPlace) inLastSnapshot(ctx context.Context, tx *coffer.Tx) bool {
	snapshots, err := tx.Snapshots()
	if err != nil || len(snapshots) == 0 {
		return false
	}
	then := p
	then.snapshot = snapshots[len(snapshots)-1].Ref()
	return nil == p.readIn(tx, true, func(now vfs.Node) error {
		return then.readIn(tx, true, func(old vfs.Node) error {
			return vfs.Diff(ctx, old, now, func(string, vfs.Node, vfs.Node, vfs.Aspects) error { return fs.SkipAll })
		})
	})
}
