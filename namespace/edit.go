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
	"slices"
	"syscall"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/vfs"
)

// Mkdir makes directories, with their parents, unless they exist. Those of one
// coffer are made in one transaction.
func (ns *Namespace) Mkdir(ctx context.Context, paths ...string) error {
	return ns.editEach(ctx, paths, objectPlace.mkdirIn, func(p place) error { return p.mkdir(ctx) })
}

// Remove removes objects and files; if recursive is set, with all below them.
// Those of one coffer, or one NuFX archive, go in one transaction.
func (ns *Namespace) Remove(ctx context.Context, recursive bool, paths ...string) error {
	for _, name := range paths {
		h, err := ns.Open(name)
		if err != nil {
			return err
		}
		if p, ok := h.place.(objectPlace); ok && p.inner == "" {
			return &fs.PathError{Op: "remove", Path: p.String(), Err: errors.New("that is a whole coffer; name what is in it, or delete its file with the host's own tools")}
		}
	}
	paths, err := ns.removeFromArchives(ctx, recursive, paths)
	if err != nil {
		return err
	}
	return ns.editEach(ctx, paths,
		func(p objectPlace, tx *coffer.Tx) error {
			if recursive {
				return tx.RemoveAll(p.inner)
			}
			return tx.Remove(p.inner)
		},
		func(p place) error {
			if recursive {
				return os.RemoveAll(p.String())
			}
			return os.Remove(p.String())
		})
}

// editEach calls inCoffer for the paths of each coffer in one transaction, and
// elsewhere for the others.
func (ns *Namespace) editEach(ctx context.Context, paths []string, inCoffer func(objectPlace, *coffer.Tx) error, elsewhere func(place) error) error {
	var groups [][]objectPlace
	var others []place
	for _, name := range paths {
		p, err := ns.locate(name)
		if err != nil {
			return err
		}
		object, ok := p.(objectPlace)
		i := slices.IndexFunc(groups, func(g []objectPlace) bool { return g[0].volume == object.volume && g[0].snapshot == object.snapshot })
		switch {
		case !ok:
			others = append(others, p)
		case i < 0:
			groups = append(groups, []objectPlace{object})
		default:
			groups[i] = append(groups[i], object)
		}
	}
	for _, group := range groups {
		if err := group[0].change(ctx, func(tx *coffer.Tx) error {
			for _, p := range group {
				if err := inCoffer(p, tx); err != nil {
					return err
				}
			}
			return nil
		}); err != nil {
			return err
		}
	}
	for _, p := range others {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := elsewhere(p); err != nil {
			return err
		}
	}
	return nil
}

// Move is Copy that removes the source. Within a coffer, or a filesystem of the
// host, it is one rename. Otherwise the source goes only once the copy is
// durable, and stays if anything of it could not be carried over.
func (ns *Namespace) Move(ctx context.Context, src, dest string, options *TransferOptions) (Result, error) {
	from, to, j, err := ns.plan(src, dest, options)
	if err != nil {
		return Result{}, err
	}
	if j.contents {
		return Result{}, &fs.PathError{Op: "move", Path: from.String(), Err: errors.New("name the directory itself, or what is in it")}
	}
	if lasts(from) && !lasts(to) {
		return Result{}, &fs.PathError{Op: "move to", Path: dest, Err: errors.New("what is there does not last; copy it instead")}
	}
	j.overwrite, j.moving, j.follow = true, true, false
	copyAll := func() error {
		if _, err := j.outcome(to.receive(ctx, from, j)); err != nil || j.warnings == 0 {
			return err
		}
		return fmt.Errorf("%w: the copy lacks something, so %s is kept", ErrIncomplete, src)
	}
	if source, ok := from.(objectPlace); ok && source.isFile() && !endsInSlash(src) {
		if target, ok := fileAt(to); ok {
			return Result{}, source.volume.renameTo(target)
		}
	}
	switch source := from.(type) {
	case objectPlace:
		err = source.moveTo(ctx, to, j, copyAll)
	case archivePlace:
		err = source.moveTo(ctx, to, j, copyAll)
	case hostPlace:
		err = source.moveTo(to, j, copyAll)
	}
	return j.result, err
}

// fileAt returns the host path of a place that a whole coffer can be renamed to.
func fileAt(p place) (string, bool) {
	if object, ok := p.(objectPlace); ok {
		return object.volume.name, object.isFile() && object.volume.missing()
	}
	_, ok := p.(hostPlace)
	return p.String(), ok
}

func (v *volume) renameTo(path string) error {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, filepath.Base(v.key))
	}
	if _, err := os.Lstat(path); err == nil {
		return &fs.PathError{Op: "move to", Path: path, Err: fs.ErrExist}
	}
	if err := v.release(); err != nil {
		return err
	}
	return os.Rename(v.key, path)
}

func lasts(p place) bool {
	object, ok := p.(objectPlace)
	return !ok || !object.volume.private
}

func (p objectPlace) moveTo(ctx context.Context, to place, j *job, copyAll func() error) error {
	target, toObject := to.(objectPlace)
	if p.inner == "" {
		return &fs.PathError{Op: "move", Path: p.String(), Err: errors.New("that is a whole coffer, whose snapshots would be lost; copy it instead")}
	}
	if toObject && target.volume == p.volume && p.snapshot == "" {
		return target.change(ctx, func(tx *coffer.Tx) error { return target.renameFrom(tx, p, j) })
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
	var destIsDir, srcIsDir bool
	err := src.readIn(tx, false, func(n vfs.Node) error { srcIsDir = n.Info().Mode.IsDir(); return nil })
	if err != nil {
		return err
	}
	// A destination that cannot be read fails the rename below.
	_ = p.readIn(tx, true, func(n vfs.Node) error { destIsDir = n.Info().Mode.IsDir(); return nil })
	newPath := p.inner
	if destIsDir || j.destIsDir && !srcIsDir {
		newPath += "/" + j.name
	}
	if _, err := tx.Create(path.Dir(newPath), nil); err != nil {
		return err
	}
	return tx.Rename(src.inner, newPath)
}

func (p hostPlace) moveTo(to place, j *job, copyAll func() error) error {
	switch target := to.(type) {
	case hostPlace:
		if info, err := os.Stat(target.path); err == nil && info.IsDir() {
			target.path = filepath.Join(target.path, j.name)
		}
		if err := target.guard(); err != nil {
			return err
		}
		if err := os.Rename(p.path, target.path); !isCrossDevice(err) {
			return err
		}
	case objectPlace:
		if target.volume.onHost && (hostPlace{path: target.volume.key}).checkNotInto(p, &job{contents: true}) != nil {
			return &fs.PathError{Op: "move", Path: p.path, Err: errors.New("it holds the coffer that it would be moved into")}
		}
	case archivePlace:
		if (hostPlace{path: target.file}).checkNotInto(p, &job{contents: true}) != nil {
			return &fs.PathError{Op: "move", Path: p.path, Err: errors.New("it holds the archive that it would be moved into")}
		}
	}
	if err := copyAll(); err != nil {
		return err
	}
	return os.RemoveAll(p.path)
}

// isCrossDevice also knows Windows's ERROR_NOT_SAME_DEVICE.
func isCrossDevice(err error) bool {
	return errors.Is(err, syscall.EXDEV) || runtime.GOOS == "windows" && errors.Is(err, syscall.Errno(17))
}
