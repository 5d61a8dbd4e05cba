package namespace

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/internal/transfer/archive"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// An archivePlace is a path in a NuFX, Binary II, zip or tar file of the host.
type archivePlace struct {
	ns    *Namespace
	file  string
	inner string // empty for the root
}

// inArchive returns nil unless the file is an archive, or is named like one and vacant.
func (ns *Namespace) inArchive(file, rest string) (place, error) {
	if archive.Ext(filepath.Base(file)) != "" && archive.IsVacant(file) || archive.Is(file) {
		return archivePlace{ns: ns, file: file}.below(filepath.ToSlash(rest))
	}
	return nil, nil
}

// entered returns the inside of a host file, for calls that have no use for the file itself.
func (p hostPlace) entered() (place, error) {
	if info, err := os.Stat(p.path); err != nil || info.IsDir() {
		return p, nil
	} else if !info.Mode().IsRegular() {
		return nil, notContainer(p.path)
	}
	return p.ns.locateInFile(p.path, "/")
}

func (p archivePlace) String() string { return p.file + "/" + p.inner }

func (p archivePlace) below(rest string) (place, error) {
	for name := range strings.SplitSeq(rest, "/") {
		if name != "" && name != "." {
			p.inner = strings.TrimPrefix(p.inner+"/"+name, "/")
		}
	}
	return p, nil
}

// rootName is the archive's name as a directory.
func (p archivePlace) rootName() string {
	name := filepath.Base(p.file)
	ext := archive.Ext(name)
	if ext == "" && filepath.Ext(name) != name {
		ext = filepath.Ext(name)
	}
	return strings.TrimSuffix(name, ext)
}

func (p archivePlace) read(follow bool, warn func(error), fn func(vfs.Node) error) error {
	return p.ns.withArchive(p.file, func(a *archive.Archive) error {
		n, err := a.Lookup(p.inner, follow)
		if err != nil {
			return err
		}
		for _, note := range a.NotesOn(n) {
			warn(note)
		}
		return fn(n)
	})
}

// edit calls fn to make one change. j may be nil.
func (p archivePlace) edit(ctx context.Context, j *job, fn func(*archive.Draft) error) (err error) {
	if p.ns.options.Coffer.ReadOnly {
		return fault.At("write", p.file, coffer.ErrReadOnly)
	}
	if j == nil {
		if j, err = newJob(nil); err != nil {
			return err
		}
		defer func() { _, err = j.outcome(err) }()
	}
	options := archive.WriteOptions{Reporter: j.Reporter, Exclude: j.excluder(p)}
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

func (p archivePlace) receive(ctx context.Context, src place, j *job) error {
	if j.mirror && (!archive.IsVacant(p.file) || j.snapshotName != "") {
		return fault.At("pack into", p.file, fault.Errorf("an archive has no snapshots to name, or to keep what it holds; pack into a new one, or add with cp"))
	}
	if from, ok := src.(hostPlace); ok && sameFile(from.path, p.file) {
		return intoItself(p.String())
	}
	if _, err := os.Stat(p.file); errors.Is(err, fs.ErrNotExist) && !p.ns.options.Coffer.ReadOnly {
		release, err := p.reserve(newPrivacy(src, p.file).permissions(ctx, j.follow, j.excluder(p)))
		if err != nil {
			return fault.At("write", p.file, err)
		}
		defer release()
	}
	j.watch = newPrivacy(src, p.file).watch(j)
	return p.edit(ctx, j, func(d *archive.Draft) error {
		return src.read(j.follow, j.Warn, func(n vfs.Node) error {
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

func (p archivePlace) moveTo(ctx context.Context, to place, j *job, copyAll func() error) error {
	return p.edit(ctx, j, func(d *archive.Draft) error {
		dest, ok := to.(archivePlace)
		if !ok || !sameFile(p.file, dest.file) {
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

// CheckArchive reads all of a NuFX, Binary II, zip or tar file, named with or
// without a slash, and returns what is damaged. progress may be nil.
func (ns *Namespace) CheckArchive(ctx context.Context, path string, progress coffer.Progress) (problems []coffer.Problem, _ error) {
	p, err := ns.locate(path)
	if file, ok := p.(hostPlace); ok {
		if _, err = os.Stat(file.path); err == nil {
			p, err = file.entered()
		}
	}
	if err != nil {
		return nil, err
	}
	root, ok := p.(archivePlace)
	if !ok {
		return nil, notContainer(p.String())
	}
	if root.inner != "" {
		return nil, fault.At("check", path, fault.Errorf("that is in an archive; name the archive itself"))
	}
	err = ns.withArchive(root.file, func(a *archive.Archive) (err error) {
		problems, err = a.Check(ctx, progress)
		return err
	})
	return problems, err
}
