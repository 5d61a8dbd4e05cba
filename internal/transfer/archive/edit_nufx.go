package archive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/nufx"
)

// editNuFX indexes the archive again, through the handle that can change it.
func (d *Draft) editNuFX() error {
	editor, err := nufx.Edit(d.name)
	if err != nil {
		return err
	}
	d.Close()
	d.nufx, d.Archive = editor, newArchive(d.name, nil)
	d.format, d.closers, d.root = nufxFormat, []io.Closer{editor}, d.newDirectory(nil, "")
	d.addRecords(editor)
	d.finishTree()
	return nil
}

// records lists those of n and all below it, hidden ones too.
func (n *node) records(each func(*node) error) error {
	for shown := range n.all() {
		for m := shown; m != nil; m = m.hides {
			if m.record == nil {
				continue
			}
			if err := each(m); err != nil {
				return err
			}
		}
	}
	return nil
}

// removable returns the node at a path, if it may be removed or renamed.
func (d *Draft) removable(op, inner string) (*node, error) {
	if d.nufx == nil {
		return nil, d.fail(op, inner, fault.Errorf("%w: only NuFX archives give up members; copy what you want to keep into a new archive", errors.ErrUnsupported))
	}
	n, err := d.find(inner, false)
	if n == d.root {
		return nil, d.fail(op, inner, fault.Errorf("that is a whole archive; name what is in it, or leave out the slash for its file"))
	}
	return n, err
}

// checkCopiesWhole refuses a member that has more than a copy of it takes.
func (n *node) checkCopiesWhole() error {
	problem := ""
	if n.hides != nil {
		problem = "an earlier record of the same name"
	}
	shown := []nufx.Kind{nufx.DataFork, nufx.DiskImage, nufx.ResourceFork, nufx.Comment, nufx.Filename}
	for _, t := range n.record.Threads {
		if t.Size() != 0 && (!slices.Contains(shown, t.Kind) || t != n.record.Thread(t.Kind)) {
			problem = fmt.Sprintf("a further thread (%v)", t.Kind)
		}
	}
	if problem == "" {
		return nil
	}
	return n.archive.fail("move", n.inner(), fault.Errorf("it has %s, which could be lost; copy it, and then remove it", problem))
}

// Remove deletes members of a NuFX archive: all of them, or none. A move sets
// before to its copy, which is called once they are known to be removable, and
// may prevent it.
func (d *Draft) Remove(ctx context.Context, recursive bool, paths []string, before func() error) error {
	deleted := map[*nufx.Record]bool{}
	for _, inner := range paths {
		n, err := d.removable("remove", inner)
		if err == nil && len(n.children) > 0 && !recursive {
			err = d.fail("remove", inner, coffer.ErrNotEmpty)
		}
		if err == nil {
			err = n.records(func(m *node) error {
				if deleted[m.record] {
					return nil
				}
				if deleted[m.record] = true; before != nil {
					if err := m.checkCopiesWhole(); err != nil {
						return err
					}
				}
				return d.nufx.Delete(m.record)
			})
		}
		if err != nil {
			return err
		}
	}
	if before != nil {
		if err := before(); err != nil {
			return err
		}
	}
	return d.nufx.Flush(ctx, nil)
}

// Rename gives a member of a NuFX archive, with all below it, another path. A
// file replaces one that is there.
func (d *Draft) Rename(ctx context.Context, from, to string) error {
	n, err := d.removable("move", from)
	if err != nil {
		return err
	}
	name, top := path.Base(to), n.inner()
	if to, err = d.spelling(to); err != nil {
		return err
	}
	switch old, _ := d.find(to, false); {
	case strings.HasPrefix(to, top+"/"):
		err = d.fail("move to", to, fmt.Errorf("%w: a directory cannot be moved into itself", fs.ErrInvalid))
	case old == n: // only the case changes
		to = path.Join(path.Dir(to), name)
	case old != nil && (old.isDir() || n.isDir()):
		err = d.fail("move to", to, fs.ErrExist)
	case old != nil:
		err = old.records(func(m *node) error { return d.nufx.Delete(m.record) })
	}
	if err == nil {
		err = n.records(func(m *node) error { return d.nufx.Rename(m.record, to+strings.TrimPrefix(m.inner(), top)) })
	}
	if err != nil {
		return err
	}
	return d.nufx.Flush(ctx, nil)
}
