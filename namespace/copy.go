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
	"github.com/cofferfs/coffer/remote"
)

// Copy copies an object, with all its facets and descendants, as cp -a does: into
// dest if that is a directory, and otherwise to dest, replacing files. If src
// ends in "/.", its contents are copied. An object that is copied to a new *.cff
// becomes its root. The host takes files and directories only, and what it cannot
// take is a warning.
//
// A whole coffer, named without a slash at its end, stays a coffer and keeps its
// snapshots if dest is a new *.cff or a directory of the host; there it replaces
// nothing. With an s3 URL as dest it is published, in place of the one that was:
// see [remote.Publish]. Any other dest gets its current tree, and the snapshots
// that stay behind are a warning.
func (ns *Namespace) Copy(ctx context.Context, src, dest string, options *TransferOptions) (Result, error) {
	from, to, j, err := ns.plan(src, dest, options)
	if err != nil {
		return Result{}, err
	}
	j.overwrite = true
	source, ok := from.(objectPlace)
	if !ok || !source.isWhole() || j.follow {
		return j.run(ctx, from, to)
	}
	switch target, err := ns.wholeTarget(source.volume, to, j); {
	case err != nil:
		return Result{}, err
	case target != nil:
		return Result{}, source.volume.copyTo(ctx, target, j.Progress)
	}
	result, err := j.run(ctx, from, to)
	if (err == nil || errors.Is(err, ErrIncomplete)) && source.hasSnapshots() {
		j.Warn(fmt.Errorf("%s got the tree of %s without its snapshots; for a backup, copy to a new *.cff, and for the tree alone, write %[2]s/", to, source))
	}
	return result, err
}

// wholeTarget returns the coffer that a copy of a whole one is to become, or nil
// if the place takes only its tree.
func (ns *Namespace) wholeTarget(source *volume, to place, j *job) (*volume, error) {
	switch to := to.(type) {
	case objectPlace:
		if to.isWhole() && (to.volume.missing() || to.volume.remote != nil) {
			return to.volume, nil
		}
	case hostPlace:
		if !source.private && (to.isDir() || j.destIsDir) {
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
	if isDir || to.isDir() {
		if err := os.MkdirAll(to.path, 0o777); err != nil {
			return "", err
		}
		to.path = to.child(filepath.Base(v.name))
	}
	if _, err := os.Lstat(to.path); err == nil {
		return "", &fs.PathError{Op: op, Path: to.path, Err: refuse(fs.ErrExist, "it exists, and a whole coffer replaces nothing; delete it first, or give a new name")}
	}
	return to.path, nil
}

func (v *volume) copyTo(ctx context.Context, target *volume, progress coffer.Progress) error {
	db, err := v.db(false)
	if err != nil {
		return err
	}
	if target.remote == nil {
		return db.CopyTo(ctx, target.hostPath(), progress)
	}
	url := target.remote.url
	if strings.HasSuffix(url, "/") {
		url += filepath.Base(v.name)
	}
	defer target.remote.outdated.Store(true)
	return remote.Publish(ctx, db, url, progress, nil)
}

func (p objectPlace) hasSnapshots() (has bool) {
	_ = p.view(func(tx *coffer.Tx) error { // only a warning hangs on it
		snapshots, err := tx.Snapshots()
		has = len(snapshots) > 0
		return err
	})
	return has
}
