package vfn

import (
	"errors"
	"io/fs"
	"path"
	"slices"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// Protect sets or lifts a file's protection: a Dir refuses to remove, clobber
// or replace a protected file. It binds no other program.
func (d *Dir) Protect(name string, protect bool) error {
	defer d.beginChange()()
	return fault.At("protect", name, d.editAttributes(name, func(a *attributes) { a.protected = protect }))
}

// Protected reports whether a file is protected.
func (d *Dir) Protected(name string) (bool, error) {
	a, err := d.attributesOf(name)
	return a.protected, fault.At("protected", name, err)
}

// AddSubfile makes the existing file sub, anywhere in the tree, part of parent,
// so that it is deleted with it. The tie follows a rename of parent, and lapses
// when sub is renamed or deleted.
func (d *Dir) AddSubfile(parent, sub string) error {
	defer d.beginChange()()
	if _, err := d.locate(parent, nil); err != nil {
		return fault.At("add subfile to", parent, err)
	}
	if parent == sub {
		return fault.At("add subfile", sub, fs.ErrInvalid)
	}
	tie := subfile{path: relative(path.Dir(parent), sub)}
	err := d.editAttributes(sub, func(a *attributes) {
		if a.id == "" {
			a.id = newToken()
		}
		tie.id = a.id
	})
	if err != nil {
		return fault.At("add subfile", sub, err)
	}
	return fault.At("add subfile to", parent, d.editAttributes(parent, func(a *attributes) {
		a.subfiles = append(slices.DeleteFunc(a.subfiles, func(s subfile) bool { return s.path == tie.path }), tie)
	}))
}

// Subfiles returns the paths of the files that would be deleted with name,
// without their own subfiles.
func (d *Dir) Subfiles(name string) (paths []string, err error) {
	parent, err := d.attributesOf(name)
	if err != nil {
		return nil, fault.At("list subfiles of", name, err)
	}
	for _, sub := range parent.subfiles {
		subPath := path.Join(path.Dir(name), sub.path)
		if a, err := d.attributesOf(subPath); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, fault.At("find subfile", subPath, err)
		} else if a.id == sub.id {
			paths = append(paths, subPath)
		}
	}
	return paths, nil
}

func (d *Dir) attributesOf(name string) (attributes, error) {
	host, err := d.locate(name, &d.cache)
	if err != nil {
		return attributes{}, err
	}
	return d.attributesAt(host)
}

func (d *Dir) attributesAt(host string) (attributes, error) {
	dir := path.Dir(host)
	if unmapped(d.root, dir) {
		return attributes{}, nil
	}
	v, err := loadView(d.root, dir)
	if err != nil {
		return attributes{}, err
	}
	if e := v.byHost[path.Base(host)]; e != nil {
		return e.attributes, nil
	}
	return attributes{}, v.damage
}

func (d *Dir) editAttributes(name string, edit func(*attributes)) error {
	dir, base, err := d.locateParent(name)
	if err != nil {
		return err
	}
	return transact(d.root, dir, func(tx *transaction) error {
		e := tx.find(base)
		if e == nil {
			return fs.ErrNotExist
		}
		if isOurs(e.host) {
			return fs.ErrInvalid // no line may name these
		}
		edit(&e.attributes)
		tx.record(*e)
		return tx.save()
	})
}
