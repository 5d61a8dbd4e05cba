package namespace

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/internal/transfer/archive"
	"github.com/cofferfs/coffer/internal/transfer/host"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// A hostPlace is a path of the host that leads into no coffer.
type hostPlace struct {
	ns   *Namespace
	path string
}

func (p hostPlace) String() string { return p.path }

func (p hostPlace) baseName() string { return host.TrueName(p.path) }

func (p hostPlace) backing() string { return p.path }

func (p hostPlace) below(rest string) (place, error) {
	return p.ns.locateOnHost(p.child(filepath.FromSlash(rest)))
}

// child does not clean the path, since a ".." after a link would change its meaning.
func (p hostPlace) child(name string) string {
	if hostfile.EndsInSlash(p.path) {
		return p.path + name
	}
	return p.path + string(filepath.Separator) + name
}

func (p hostPlace) isDir() bool {
	info, err := os.Stat(p.path)
	return err == nil && info.IsDir()
}

func (p hostPlace) read(follow bool, warn func(error), fn func(vfs.Node) error) error {
	return host.Read(p.path, follow, warn, fn)
}

func (p hostPlace) mkdir(context.Context) error { return os.MkdirAll(p.path, 0o777) }

// notObject explains why the place cannot do what only an object can.
func (p hostPlace) notObject() error {
	if _, err := os.Lstat(p.path); err != nil && errors.Is(err, fs.ErrNotExist) {
		return fault.At("open", p.path, fault.New(errors.Join(fs.ErrNotExist, coffer.ErrNotCoffer), "there is no such coffer; check the path, and note that a new one's name must end in .cff"))
	}
	return notCoffer(p.path)
}

// guard refuses to replace a host file that is named like a coffer: it is
// either something else, such as CITATION.cff, or a coffer that may yet be saved.
func (p hostPlace) guard() error {
	if info, err := os.Stat(p.path); err == nil && !info.IsDir() && hasCofferName(p.path) {
		return fault.At("write", p.path, fault.Errorf("%w, and is left alone; choose another name", coffer.ErrNotCoffer))
	}
	return nil
}

func (p hostPlace) receive(ctx context.Context, j *job) error {
	if err := p.guard(); err != nil {
		return err
	}
	if j.mirror {
		return p.notObject()
	}
	options := host.Options{Reporter: j.Reporter, Profile: j.profile, Overwrite: j.overwrite, Durable: j.moving, Source: backingFile(j.from)}
	options.Warn = func(err error) { j.Warn(archive.WithWayOut(err)) }
	return j.read(func(n vfs.Node) (err error) {
		existing, statErr := os.Stat(p.path)
		isDir := n.Info().Mode.IsDir()
		if err := p.checkNotInto(j); err != nil {
			return err
		}
		switch {
		case isDir && (j.contents || statErr != nil || j.exact && existing.IsDir()):
			j.result.Renamed, err = host.Into(ctx, p.path, n, options)
		case statErr == nil && existing.IsDir() && !j.exact || statErr != nil && (j.contents || j.destIsDir):
			if err = os.MkdirAll(p.path, 0o777); err == nil {
				j.result.Renamed, err = host.As(ctx, p.path, j.name, false, n, options)
			}
		case statErr == nil && (isDir || j.contents || !existing.Mode().IsRegular() || host.NamesDescriptor(p.path)):
			// To replace what a descriptor leads to would cut off its writer, and lose all that it has written.
			err = fault.At("write", p.path, fault.Errorf("it is of another type, and is left alone; choose another name"))
		default:
			// As with cp, a link to a file stands for that file.
			path := p.path
			if target, err := filepath.EvalSymlinks(path); err == nil {
				path = target
			}
			dir, name := filepath.Split(path)
			_, err = host.As(ctx, cmp.Or(dir, "."), name, true, n, options)
		}
		return err
	})
}

// checkRemovable refuses, as rm does, the paths that are nearly always a slip.
func (p hostPlace) checkRemovable() error {
	if name := filepath.Base(p.path); name == "." || name == ".." || os.IsPathSeparator(name[0]) {
		return fault.At("remove", p.path, fault.New(fs.ErrInvalid, "the root, . and .. are never removed; give a directory's own name"))
	}
	return nil
}

// checkNotInto refuses to copy a directory of the host into itself, or to
// replace the coffer or archive that is being read.
func (p hostPlace) checkNotInto(j *job) error {
	landing := p.path
	if p.isDir() && !j.contents && !j.exact {
		landing = p.child(j.name)
	}
	if object, ok := j.from.(objectPlace); ok && hostfile.SameFile(object.volume.key, landing) {
		return vfs.IntoItself(p.path)
	}
	if member, ok := j.from.(archivePlace); ok && hostfile.SameFile(member.file, landing) {
		return fault.At("copy to", p.path, fault.Errorf("that would replace the archive that is being read; choose another name"))
	}
	if from, ok := j.from.(hostPlace); ok && j.mounts.Contains(from.path, landing) {
		return vfs.IntoItself(p.path)
	}
	return nil
}
