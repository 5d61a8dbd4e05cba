package archive

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"strings"

	"golang.org/x/text/encoding"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
	"github.com/cofferfs/coffer/nufx"
)

const writeBuffer = 256 << 10

// WriteOptions say how a tree is added to an archive.
type WriteOptions struct {
	vfs.Reporter
	CodePage encoding.Encoding

	// Exclude, if set, says which nodes to treat as absent.
	Exclude func(path string, n vfs.Node) bool
}

// A Draft is an archive, or the place for one, that is open for one change. The
// file is replaced by a rename once its successor is whole and on disk.
type Draft struct {
	*Archive
	options WriteOptions
	was     fs.FileInfo   // nil if there was no file
	nufx    *nufx.Archive // nil for other formats
}

// IsVacant reports whether a host path has no file, or an empty one.
func IsVacant(path string) bool {
	info, err := os.Stat(path)
	return errors.Is(err, fs.ErrNotExist) || err == nil && info.Mode().IsRegular() && info.Size() == 0
}

// Edit opens the archive at a host path. If that is vacant, its extension
// chooses the format. An archive that could not be kept whole is refused.
func Edit(ctx context.Context, path string, options WriteOptions) (*Draft, error) {
	d := &Draft{options: options}
	d.was, _ = os.Stat(path) // opening it repeats any error that matters
	var err error
	if IsVacant(path) {
		d.Archive, err = blank(path)
	} else {
		d.Archive, err = Open(ctx, path, options.CodePage)
	}
	if err != nil {
		return nil, err
	}
	switch {
	case len(d.damage) > 0:
		err = fault.Errorf("%w; it is left alone, so copy what is readable into a new archive", d.damage[0])
	case d.was != nil && d.was.Mode()&0o222 == 0:
		err = fs.ErrPermission
	case d.format == nufxFormat:
		err = d.editNuFX()
	case d.add == nil:
		err = fault.Errorf("the file holds more than the archive, which a change would lose; copy its members into a new one")
	}
	if err != nil {
		d.Close()
		return nil, fault.About("write", path, err)
	}
	return d, nil
}

func blank(path string) (*Archive, error) {
	a := newArchive(path, nil)
	a.root = a.newDirectory(nil, "")
	switch _, a.format = byExtension(path); {
	case a.format == unknown:
		return nil, fault.At("create", path, fault.Errorf("archives of this kind cannot be made; use .zip, .tar, .tar.gz, .tar.zst, .tar.bz2, .tar.xz or .shk"))
	case a.format == zipFormat:
		a.add = func(w *writer, out io.Writer) error { return w.writeZip(out, nil, nil) }
	case a.format.isTar():
		a.add = func(w *writer, out io.Writer) error { return w.writeTar(out, a.format, nil, 0) }
	}
	return a, nil
}

// Add writes the archive with src, and all below it, at a path in it, which is
// empty for the root. Files replace those of the same name. One that cannot be
// read or stored is reported to Skip, and what it would replace stays.
func (d *Draft) Add(ctx context.Context, inner string, src vfs.Node) error {
	w, err := d.plan(ctx, inner, src)
	switch {
	case err != nil:
		return err
	case len(w.items) == 0 && len(d.members) > 0:
		return nil
	case d.nufx != nil:
		return d.addToNuFX(w)
	}
	return d.replace(ctx, func(out io.Writer) error { return d.add(w, out) })
}

// plan returns a writer with the items that src adds at a path.
func (d *Draft) plan(ctx context.Context, inner string, src vfs.Node) (*writer, error) {
	w := &writer{Reporter: d.options.Reporter, ctx: ctx, warned: map[string]bool{}, owners: newOwners()}
	inner, err := d.spelling(inner)
	if err == nil {
		err = d.collect(w, inner, src)
	}
	return w, err
}

// Mkdir writes the archive with a directory, unless that exists.
func (d *Draft) Mkdir(ctx context.Context, inner string) error {
	if n, err := d.find(inner, true); err == nil && n.isDir() && len(d.members) > 0 {
		return nil
	}
	empty := newArchive(d.name, nil).newDirectory(nil, "")
	return d.Add(ctx, inner, empty)
}

// spelling returns the path under which something is to be stored: the
// directories that exist are spelled as they are, with links resolved.
func (d *Draft) spelling(inner string) (string, error) {
	if parts, changed, err := safeParts(inner); err != nil || changed || strings.Join(parts, "/") != inner {
		return "", d.fail("write", inner, fmt.Errorf(`%w: a path in an archive has no ".." and at most %d levels`, fs.ErrInvalid, maxDepth))
	}
	if n, err := d.find(inner, true); err == nil && n.isDir() {
		return n.inner(), nil
	}
	dir, name := path.Split(inner)
	dir = strings.TrimSuffix(dir, "/")
	if n, err := d.find(dir, true); err == nil && !n.isDir() {
		return "", d.fail("write", dir, fault.ErrNotDir)
	} else if _, linkErr := d.find(dir, false); err != nil && linkErr == nil {
		return "", err
	}
	dir, err := d.spelling(dir)
	return path.Join(dir, name), err
}

func (d *Draft) collect(w *writer, inner string, src vfs.Node) error {
	return vfs.Walk(src, func(below string, n vfs.Node, err error) error {
		if err != nil {
			w.Skip(err)
			return nil
		}
		if below != "." && d.options.Exclude != nil && d.options.Exclude(below, n) {
			return fs.SkipDir
		}
		it, info := item{path: path.Join(inner, below), Node: n}, n.Info()
		if _, changed, err := safeParts(it.path); err != nil || changed || below != "." && path.Base(it.path) != info.Name {
			w.skip(it, errors.New("its name or depth is more than an archive can hold"))
			return fs.SkipDir
		}
		if info.HasData() || info.Mode.IsDir() && info.Size > 0 {
			w.warnOnce("keys, items, stacks, or the content of an object that has children", n)
		}
		if w.WarnIfPartial(n); info.Changes > 0 {
			w.warnOnce("line histories", n)
		}
		old := d.exactly(it.path)
		if it.replaces = old != nil && !old.isDir(); old != nil && old.isDir() != info.Mode.IsDir() {
			return d.fail("copy to", it.path, errors.New("a file and a directory cannot replace each other"))
		}
		if it.path != "." {
			w.items = append(w.items, it)
		}
		return w.ctx.Err()
	})
}

// replace puts what write produces in the file's place, or changes nothing.
func (d *Draft) replace(ctx context.Context, write func(io.Writer) error) error {
	fail := func(err error) error { return fault.About("write", d.name, err) }
	target, err := hostfile.Resolve(d.name)
	if err != nil {
		return fail(cmp.Or(errors.Unwrap(err), err))
	}
	intent := hostfile.Replace
	if d.was == nil {
		intent = hostfile.Create
	}
	staged, err := hostfile.Stage(target, intent)
	if err != nil {
		return fail(cmp.Or(errors.Unwrap(err), err))
	}
	defer staged.Close()
	out := bufio.NewWriterSize(staged, writeBuffer)
	if err := write(out); err != nil {
		return err
	}
	if err := errors.Join(out.Flush(), staged.Sync(), d.Close(), ctx.Err()); err != nil {
		return err
	}
	if now, _ := os.Stat(target); !hostfile.Unchanged(d.was, now) {
		return fail(fault.Errorf("another program has changed it meanwhile; try again"))
	}
	if err := staged.Publish(); err != nil {
		return fail(err)
	}
	if err := staged.SyncName(); err != nil {
		return fail(fmt.Errorf("it is changed, but a crash may undo that: %w", err))
	}
	return nil
}
