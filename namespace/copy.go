package namespace

import (
	"context"
	"errors"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// Copy copies an object, with all its facets and descendants, as cp -a does: into
// dest if that is a directory, and otherwise to dest, replacing files. If src
// ends in "/.", its contents are copied. An object that is copied to a new *.cff
// becomes its root. The host takes files and directories only, and what it cannot
// take is a warning.
//
// A whole coffer, named without a slash at its end, stays a coffer and keeps its
// snapshots if dest is a new *.cff or a directory of the host; there it replaces
// nothing. With [TransferOptions.NoTargetDirectory] it replaces the coffer at
// dest, and with an s3 URL it is published in place of the one that was. If that
// one has snapshots that src never had, the error is [io/fs.ErrExist], unless
// [TransferOptions.Overwrite] is set. Any other dest gets its current tree, and
// the snapshots that stay behind are a warning.
//
// A new coffer or archive can be read by nobody who could not read src.
func (ns *Namespace) Copy(ctx context.Context, src, dest string, options *TransferOptions) (Result, error) {
	j, err := ns.plan(src, dest, options)
	if err != nil {
		return Result{}, err
	}
	j.insists, j.overwrite = j.overwrite, true
	source, ok := j.from.(objectPlace)
	if !ok || !source.isWhole() || j.follow {
		return j.run(ctx)
	}
	switch target, err := ns.wholeTarget(source.volume, j); {
	case err != nil:
		return Result{}, err
	case target != nil:
		return Result{}, source.copyWhole(ctx, target, j)
	}
	result, err := j.run(ctx)
	target, _ := j.to.(objectPlace)
	switch {
	case err != nil && !errors.Is(err, ErrIncomplete):
	case target.volume != nil && target.isFile() && !j.exact:
		j.Warn(fault.Errorf("%s exists, so it got the tree of %s as %[1]s/%[3]s, without its snapshots; to refresh a backup, use cp -T, and for the tree alone, write %[2]s/", j.to, source, j.name))
	case source.hasSnapshots():
		j.Warn(fault.Errorf("%s got the tree of %s without its snapshots; for a backup, copy to a new *.cff, and for the tree alone, write %[2]s/", j.to, source))
	}
	return result, err
}

func (p objectPlace) hasSnapshots() (has bool) {
	_ = p.view(func(tx *coffer.Tx) error { // only a warning hangs on it
		snapshots, err := tx.Snapshots()
		has = len(snapshots) > 0
		return err
	})
	return has
}
