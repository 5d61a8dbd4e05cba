package namespace

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path"
	"strings"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/internal/transfer/archive"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// edit calls fn to make one change. j may be nil.
func (p archivePlace) edit(ctx context.Context, j *job, fn func(*archive.Draft) error) (err error) {
	if p.ns.options.Coffer.ReadOnly {
		return fault.At("write", p.file, coffer.ErrReadOnly)
	}
	if j == nil {
		if j, err = newJob(nil); err != nil {
			return err
		}
		j.to = p
		defer func() { _, err = j.outcome(err) }()
	}
	options := archive.WriteOptions{Reporter: j.Reporter, Exclude: j.excluder()}
	if options.CodePage, err = archive.CodePage(p.ns.options.CodePage); err != nil {
		return err
	}
	p.ns.archives.trim(0) // Windows cannot replace a file that is open
	d, err := archive.Edit(ctx, p.file, options)
	if err != nil {
		return err
	}
	defer d.Close()
	return fn(d)
}

func (p archivePlace) mkdir(ctx context.Context) error {
	return p.edit(ctx, nil, func(d *archive.Draft) error { return d.Mkdir(ctx, p.inner) })
}

// target returns the path that a source takes when it is copied or moved to p.
// As on the host, a directory that goes to a missing place becomes that place.
func (p archivePlace) target(d *archive.Draft, srcIsDir bool, j *job) string {
	dest, err := d.Lookup(p.inner, true)
	switch isDir := err == nil && dest.Info().Mode.IsDir(); {
	case j.exact, srcIsDir && (j.contents || archive.IsVacant(p.file)):
	case isDir, !srcIsDir && (j.destIsDir || j.contents):
		return strings.TrimPrefix(p.inner+"/"+j.name, "/")
	}
	return p.inner
}

func (p archivePlace) receive(ctx context.Context, j *job) error {
	if j.mirror && (!archive.IsVacant(p.file) || j.snapshot != (coffer.SnapshotOptions{})) {
		return fault.At("pack into", p.file, fault.Errorf("an archive has no snapshots to name or describe, or to keep what it holds; pack into a new one, or add with cp"))
	}
	if from, ok := j.from.(hostPlace); ok && hostfile.SameFile(from.path, p.file) {
		return vfs.IntoItself(p.String())
	}
	if _, err := os.Stat(p.file); errors.Is(err, fs.ErrNotExist) && !p.ns.options.Coffer.ReadOnly {
		perm, err := j.permissions(ctx, p.file)
		if err != nil {
			return err
		}
		release, err := p.reserve(perm)
		if err != nil {
			return fault.At("write", p.file, err)
		}
		defer release()
	}
	j.watch = j.guard(p.file).Watch(j.note)
	return p.edit(ctx, j, func(d *archive.Draft) error {
		return j.read(func(n vfs.Node) error {
			return d.Add(ctx, p.target(d, n.Info().Mode.IsDir(), j), n)
		})
	})
}

// reserve gives an archive that is to be private an empty file to replace, whose
// permissions it takes. release removes that again if it is still there.
func (p archivePlace) reserve(perm fs.FileMode) (release func(), _ error) {
	path, err := hostfile.Resolve(p.file)
	if err != nil || perm == 0o666 {
		return func() {}, err
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, perm)
	if err != nil {
		return nil, err
	}
	return func() {
		if archive.IsVacant(path) {
			os.Remove(path)
		}
	}, f.Close()
}

func (p archivePlace) moveAway(ctx context.Context, j *job, copyAll func() error) error {
	return p.edit(ctx, j, func(d *archive.Draft) error {
		dest, ok := j.to.(archivePlace)
		if !ok || !hostfile.SameFile(p.file, dest.file) {
			return d.Remove(ctx, true, []string{p.inner}, copyAll)
		}
		n, err := d.Lookup(p.inner, false)
		if err != nil {
			return err
		}
		if j.name = n.Info().Name; !strings.EqualFold(p.inner, dest.inner) {
			dest.inner = dest.target(d, n.Info().Mode.IsDir(), j)
		}
		return d.Rename(ctx, p.inner, path.Clean(dest.inner))
	})
}

// removeFromArchives removes those of the paths that lie in archives, with one
// change to each, and returns the others.
func (ns *Namespace) removeFromArchives(ctx context.Context, recursive bool, paths []string) (others []string, _ error) {
	var files []string
	members := map[string][]string{}
	for _, name := range paths {
		p, err := ns.locate(name)
		if err != nil {
			return nil, err
		}
		member, ok := p.(archivePlace)
		if !ok {
			others = append(others, name)
			continue
		}
		if members[member.file] == nil {
			files = append(files, member.file)
		}
		members[member.file] = append(members[member.file], member.inner)
	}
	for _, file := range files {
		remove := func(d *archive.Draft) error { return d.Remove(ctx, recursive, members[file], nil) }
		if err := (archivePlace{ns: ns, file: file}).edit(ctx, nil, remove); err != nil {
			return nil, err
		}
	}
	return others, nil
}
