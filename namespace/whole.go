package namespace

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/internal/transfer/lineage"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
	"github.com/cofferfs/coffer/remote"
)

// This file copies a whole coffer, with its snapshots.

// wholeTarget returns the coffer that a copy of a whole one is to become, or nil
// if the place takes only its tree.
func (ns *Namespace) wholeTarget(source *volume, j *job) (*volume, error) {
	switch to := j.to.(type) {
	case objectPlace:
		if to.isWhole() && (to.volume.missing() || to.volume.remote != nil || j.exact && to.volume.onHost && !source.private) {
			return to.volume, nil
		}
	case hostPlace:
		if !source.private && !j.exact && (to.isDir() || j.destIsDir) {
			path, err := source.vacancyAt("copy to", to, true)
			if err != nil {
				return nil, err
			}
			return ns.hostVolume(path)
		}
	}
	return nil, nil
}

// vacancyAt returns the path that the coffer's file takes when it is copied or
// moved to a place of the host, which with isDir is made a directory. Nothing may
// be at that path.
func (v *volume) vacancyAt(op string, to hostPlace, isDir bool) (string, error) {
	if isDir {
		if err := os.MkdirAll(to.path, 0o777); err != nil {
			return "", err
		}
		to.path = to.child(filepath.Base(v.name))
	}
	if _, err := os.Lstat(to.path); err == nil {
		return "", fault.At(op, to.path, fault.New(fs.ErrExist, "it exists, and a whole coffer replaces nothing; delete it first, or give a new name"))
	}
	return to.path, nil
}

func (p objectPlace) copyWhole(ctx context.Context, target *volume, j *job) error {
	db, err := p.volume.db(false)
	switch {
	case err != nil:
		return err
	case target.remote != nil:
		return p.publish(ctx, db, target.remote, j)
	case target == p.volume:
		return vfs.IntoItself(target.name)
	case !target.missing():
		return p.replace(ctx, db, target, j)
	}
	perm, err := j.permissions(ctx, target.key)
	if err != nil {
		return err
	}
	if original := backingFile(p); original != nil {
		perm &= original.Mode() | 0o600
	}
	place, err := storage.HostWith(target.key, perm)
	if err != nil {
		return fault.At("copy to", target.name, err)
	}
	if err := db.CopyTo(ctx, storage.Named(target.hostPath(), place), j.Progress); err != nil {
		return err
	}
	return hostfile.SyncTrail(target.key)
}

// replace puts the copy in the place of a coffer of the host, as a compaction would.
func (p objectPlace) replace(ctx context.Context, db *coffer.DB, target *volume, j *job) error {
	place, err := storage.HostOver(target.key)
	if err != nil {
		return fault.At("copy to", target.name, err)
	}
	j.guard(target.key).Watch(j.note)
	// The write lock keeps the target as it was compared.
	errReplaced := errors.New("there is nothing to commit")
	err = target.update(ctx, func(old *coffer.Tx) error {
		isYounger := false
		if ours, theirs := backingFile(p), backingFile(objectPlace{volume: target}); ours != nil && theirs != nil {
			isYounger = theirs.ModTime().After(ours.ModTime())
		}
		loss, err := lineage.FindLoss(ctx, db, old, isYounger)
		if err == nil {
			err = j.settle(loss, target.name, loss.Snapshot != 0)
		}
		if err == nil {
			err = db.CopyTo(ctx, storage.Named(target.hostPath(), place), j.Progress)
		}
		if err == nil {
			err = errReplaced
		}
		return err
	})
	if !errors.Is(err, errReplaced) {
		return err
	}
	return target.release()
}

func (p objectPlace) publish(ctx context.Context, db *coffer.DB, target *remoteFile, j *job) error {
	defer target.outdated.Store(true)
	// It is opened afresh, since the namespace may remember an earlier publication.
	there := &remoteFile{ctx: ctx, url: target.url, name: target.name}
	if strings.HasSuffix(there.url, "/") {
		there.url += filepath.Base(p.volume.name)
		there.name += filepath.Base(p.volume.name)
	}
	options := p.volume.options
	options.ReadOnly = true
	// What cannot be opened is missing or past use, or else Publish refuses it too.
	if old, err := there.open(&options); err == nil {
		var loss lineage.Loss
		err = old.View(func(tx *coffer.Tx) (err error) { loss, err = lineage.FindLoss(ctx, db, tx, false); return err })
		if err = errors.Join(err, old.Close(), there.close()); errors.Is(err, coffer.ErrDamaged) {
			j.note(fmt.Errorf("%s is replaced without knowing whether it is newer: %w", there.name, err))
		} else if err != nil {
			return err
		}
		// A coffer that is built anew for each publication shares no snapshot with the last.
		if err := j.settle(loss, there.name, loss.Snapshot != 0 && loss.Related); err != nil {
			return err
		}
	}
	return remote.Publish(ctx, db, there.url, j.Progress, nil)
}

// settle warns of a loss, or refuses a grave one.
func (j *job) settle(l lineage.Loss, target string, grave bool) error {
	switch {
	case l.What == "" || j.insists:
	case grave:
		return fault.At("copy to", target, fault.New(fs.ErrExist,
			"it has %s, which %s never had, and is left alone; make your changes in a fresh copy of it, or replace it with --overwrite", l.What, j.from))
	default:
		j.note(fmt.Errorf("%s is replaced though it has %s, which %s never had", target, l.What, j.from))
	}
	return nil
}
