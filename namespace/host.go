package namespace

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/archive"
	"github.com/cofferfs/coffer/internal/host"
	"github.com/cofferfs/coffer/internal/vfs"
)

// A hostPlace is a path of the host that leads into no coffer.
type hostPlace struct {
	ns   *Namespace
	path string
}

func (p hostPlace) String() string { return p.path }

func (p hostPlace) below(rest string) (place, error) {
	return p.ns.locateOnHost(p.path + string(filepath.Separator) + filepath.FromSlash(rest))
}

func (p hostPlace) read(follow bool, warn func(error), fn func(vfs.Node) error) error {
	return host.Read(p.path, follow, warn, fn)
}

func (p hostPlace) mkdir(context.Context) error { return os.MkdirAll(p.path, 0o777) }

// notObject explains why the place cannot do what only an object can.
func (p hostPlace) notObject() error {
	if _, err := os.Lstat(p.path); err != nil && errors.Is(err, fs.ErrNotExist) {
		return &fs.PathError{Op: "open", Path: p.path, Err: fmt.Errorf("%w; a new coffer's name must end in .cff", fs.ErrNotExist)}
	}
	return notCoffer(p.path)
}

// guard refuses to replace a host file that is named like a coffer: it is
// either something else, such as CITATION.cff, or a coffer that may yet be saved.
func (p hostPlace) guard() error {
	if info, err := os.Stat(p.path); err == nil && !info.IsDir() && hasCofferName(p.path) {
		return &fs.PathError{Op: "write", Path: p.path, Err: fmt.Errorf("%w, and is left alone; choose another name", coffer.ErrNotCoffer)}
	}
	return nil
}

func (p hostPlace) receive(ctx context.Context, src place, j *job) error {
	if err := p.guard(); err != nil {
		return err
	}
	if j.mirror {
		return p.notObject()
	}
	options := host.Options{Reporter: j.Reporter, Profile: j.profile, Overwrite: j.overwrite, Durable: j.moving}
	options.Warn = func(err error) { j.Warn(archive.WithWayOut(err)) }
	return src.read(j.follow, j.Warn, func(n vfs.Node) (err error) {
		existing, statErr := os.Stat(p.path)
		isDir := n.Info().Mode.IsDir()
		if err := p.checkNotInto(src, j); err != nil {
			return err
		}
		switch {
		case isDir && (j.contents || statErr != nil):
			j.result.Renamed, err = host.Into(ctx, p.path, n, options)
		case statErr == nil && existing.IsDir() || statErr != nil && (j.contents || j.destIsDir):
			if err = os.MkdirAll(p.path, 0o777); err == nil {
				j.result.Renamed, err = host.As(ctx, p.path, j.name, false, n, options)
			}
		case statErr == nil && (isDir || j.contents || !existing.Mode().IsRegular()):
			err = &fs.PathError{Op: "write", Path: p.path, Err: errors.New("it is of another type, and is left alone")}
		default:
			// As with cp, a link to a file stands for that file.
			path := p.path
			if target, err := filepath.EvalSymlinks(path); err == nil {
				path = target
			}
			dir, name := filepath.Split(path)
			_, err = host.As(ctx, dir+".", name, true, n, options)
		}
		return err
	})
}

// checkNotInto refuses to copy a directory of the host into itself, or to
// replace the coffer or archive that is being read.
func (p hostPlace) checkNotInto(src place, j *job) error {
	if object, ok := src.(objectPlace); ok && !j.contents && sameFile(object.volume.key, filepath.Join(p.path, j.name)) {
		return &fs.PathError{Op: "copy to", Path: p.path, Err: errIntoItself}
	}
	if member, ok := src.(archivePlace); ok && (sameFile(member.file, p.path) || !j.contents && sameFile(member.file, filepath.Join(p.path, j.name))) {
		return &fs.PathError{Op: "copy to", Path: p.path, Err: errors.New("that would replace the archive that is being read")}
	}
	from, ok := src.(hostPlace)
	if !ok {
		return nil
	}
	path, err := filepath.Abs(p.path)
	if _, statErr := os.Stat(path); statErr == nil && !j.contents {
		path = filepath.Join(path, j.name)
	}
	for previous := ""; err == nil && path != previous; previous, path = path, filepath.Dir(path) {
		if resolved, err := filepath.EvalSymlinks(path); err == nil {
			path = resolved
		}
		if sameFile(path, from.path) {
			return &fs.PathError{Op: "copy to", Path: p.path, Err: errIntoItself}
		}
	}
	return err
}
