package namespace

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/internal/transfer/host"
	"github.com/cofferfs/coffer/internal/transfer/ingest"
	"github.com/cofferfs/coffer/internal/transfer/inventory"
	"github.com/cofferfs/coffer/internal/transfer/mounts"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// Move is Copy that removes the source. Within a coffer, or a filesystem of the
// host, it is one rename. Otherwise the source goes only once the copy is
// durable, and stays if anything of it could not be carried over. A source on
// the host also stays if it changed meanwhile, or is known to be open for writing.
// The error is then [ErrIncomplete].
func (ns *Namespace) Move(ctx context.Context, src, dest string, options *TransferOptions) (Result, error) {
	j, err := ns.plan(src, dest, options)
	if err != nil {
		return Result{}, err
	}
	if j.contents {
		return Result{}, fault.At("move", j.from.String(), fault.Errorf("only a copy takes a directory's contents; name the directory itself, or what is in it"))
	}
	if lasts(j.from) && !lasts(j.to) {
		return Result{}, fault.At("move to", dest, fault.Errorf("what is there does not last; copy it instead"))
	}
	j.overwrite, j.moving, j.follow = true, true, false
	copyAll := func() error {
		if _, err := j.outcome(j.to.receive(ctx, j)); err != nil {
			return err
		}
		if j.warned.Load() {
			return fmt.Errorf("%w: the copy lacks something, so %s is kept", ErrIncomplete, src)
		}
		if path := j.to.backing(); path != "" {
			return hostfile.SyncTrail(path)
		}
		return nil
	}
	if source, ok := j.from.(objectPlace); ok && source.isFile() && !hostfile.EndsInSlash(src) {
		switch target := j.to.(type) {
		case hostPlace:
			return Result{}, source.volume.renameTo(target, j.destIsDir || target.isDir() && !j.exact)
		case objectPlace:
			if target.isFile() && target.volume.missing() {
				return Result{}, source.volume.renameTo(hostPlace{ns, target.volume.hostPath()}, false)
			}
		}
	}
	err = j.from.moveAway(ctx, j, copyAll)
	return j.result, err
}

func (v *volume) renameTo(to hostPlace, isDir bool) error {
	path, err := v.vacancyAt("move to", to, isDir)
	if err != nil {
		return err
	}
	if err := v.release(); err != nil {
		return err
	}
	err = hostfile.RenameNew(v.hostPath(), path)
	if isCrossDevice(err) {
		// A writer that has it open would go on with the removed file.
		return fault.At("move", v.name, fault.Errorf("a coffer cannot be moved to another filesystem; copy it to a new *.cff there, then delete its file"))
	}
	return fault.At("move to", path, err)
}

func (p objectPlace) moveAway(ctx context.Context, j *job, copyAll func() error) error {
	target, toObject := j.to.(objectPlace)
	if p.inner == "" {
		return fault.At("move", p.String(), fault.Errorf("that is a whole coffer, whose snapshots would be lost; move it to a new *.cff, or copy it"))
	}
	if toObject && target.volume == p.volume && p.snapshot == "" {
		return target.change(ctx, func(tx *coffer.Tx) error { return target.renameFrom(tx, p, j) })
	}
	if path := j.to.backing(); path != "" && p.volume.isShownBy(j.mounts.Holding(path)) {
		return fault.At("move to", j.to.String(), fault.New(fs.ErrInvalid, "that is in a mount of %s; name both places by the coffer, or both by the mount", p.volume.name))
	}
	// The write lock keeps the source as it was copied.
	return p.update(ctx, func(tx *coffer.Tx) error {
		if err := copyAll(); err != nil {
			return err
		}
		return p.qualify(tx.RemoveAll(p.inner))
	})
}

func (p objectPlace) renameFrom(tx *coffer.Tx, src objectPlace, j *job) error {
	var destIsDir bool
	var moved coffer.Info
	err := src.readIn(tx, false, func(n vfs.Node) error { moved = n.Info(); return nil })
	if err != nil {
		return err
	}
	// A destination that cannot be read fails the rename below.
	_ = p.readIn(tx, true, func(n vfs.Node) error { destIsDir = n.Info().Mode.IsDir(); return nil })
	newPath := p.inner
	if destIsDir && !j.exact || j.destIsDir && !moved.Mode.IsDir() {
		newPath += "/" + j.name
	}
	if old, err := tx.ObjectNoFollow(newPath); err == nil {
		if moved.Target != "" && ingest.LeadsTo(src.inner, old) {
			return vfs.OverTarget("move to", old.Path())
		}
		// A rename takes a directory that has only keys for an empty one.
		if was, err := old.Info(); err == nil && was.Mode.IsDir() && was.HasData() && !moved.HasData() {
			return fault.At("move to", old.Path(), fault.New(fs.ErrExist, "it has keys, items or a stack, which would be lost; remove it first"))
		}
	}
	if _, err := tx.Create(path.Dir(newPath), nil); err != nil {
		return err
	}
	return tx.Rename(src.inner, newPath)
}

func (p hostPlace) moveAway(ctx context.Context, j *job, copyAll func() error) error {
	if host.NamesDescriptor(p.path) {
		return fault.At("move", p.path, fault.New(fs.ErrInvalid, "the name of an open file cannot be removed; copy it instead"))
	}
	if target, ok := j.to.(hostPlace); ok {
		if err := p.rename(target, j); !isCrossDevice(err) {
			return err
		}
	} else if file := j.to.backing(); file != "" && j.mounts.Contains(p.path, file) {
		kind := "coffer"
		if _, ok := j.to.(archivePlace); ok {
			kind = "archive"
		}
		return fault.At("move", p.path, fault.New(fs.ErrInvalid, "it holds the %s that it would be moved into; choose one outside it", kind))
	}
	// A mount could not be removed, and what it shows may be the destination.
	if info := backingFile(p); info != nil && info.IsDir() && len(j.mounts.Below(p.path)) > 0 {
		return fault.At("move", p.path, fault.New(fs.ErrInvalid, "a filesystem is mounted on it or below it; unmount that, or copy it instead"))
	}
	if target, ok := j.to.(objectPlace); ok && target.volume.onHost && !target.volume.missing() {
		j.origin = j.mounts.ObjectBehind(p.path, target.volume.key)
	}
	before, err := inventory.Take(ctx, p.path)
	if err == nil {
		err = copyAll()
	}
	if err != nil {
		return err
	}
	return before.Remove()
}

// rename moves within one mount of the host. For a move that may go on as a copy,
// it returns the host's error.
func (p hostPlace) rename(target hostPlace, j *job) error {
	moved, err := os.Lstat(p.path)
	if err == nil && !moved.IsDir() && j.destIsDir {
		err = os.MkdirAll(target.path, 0o777)
	}
	if err != nil {
		return err
	}
	if target.isDir() && !j.exact {
		target.path = target.child(filepath.Base(p.path))
	}
	if err := target.guard(); err != nil {
		return err
	}
	old, statErr := os.Lstat(target.path)
	isSame := statErr == nil && os.SameFile(old, moved)
	if linked, err := os.Stat(p.path); err == nil && statErr == nil && !isSame && os.SameFile(old, linked) {
		return vfs.OverTarget("move to", target.path)
	}
	err = os.Rename(p.path, target.path)
	if isCrossDevice(err) && (isSame || mounts.SameEntry(p.path, target.path)) {
		return vfs.IntoItself(target.path)
	}
	// The host does nothing about two names of one file, unless only their case differs.
	if _, statErr := os.Lstat(p.path); err == nil && statErr == nil && isSame && (old.Name() == moved.Name() || !strings.EqualFold(old.Name(), moved.Name())) {
		j.Warn(fmt.Errorf("%s and %s are the same file, so nothing is moved", p, target))
	}
	return err
}

// isCrossDevice also knows Windows's ERROR_NOT_SAME_DEVICE.
func isCrossDevice(err error) bool {
	return errors.Is(err, syscall.EXDEV) || runtime.GOOS == "windows" && errors.Is(err, syscall.Errno(17))
}
