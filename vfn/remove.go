package vfn

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// Remove deletes a file or an empty directory, and then its subfiles. A subfile
// that cannot be deleted is named in the error, and the others still go.
func (d *Dir) Remove(name string) error {
	defer d.beginChange()()
	return d.remove(name, "")
}

// remove deletes name. If id is set, it spares a file that is not that subfile.
func (d *Dir) remove(name, id string) error {
	dir, base, err := d.locateParent(name)
	if err != nil {
		return fault.At("remove", name, err)
	}
	host, err := d.locateIn(dir, base, nil)
	if err != nil {
		return fault.At("remove", name, err)
	}
	if err := d.sweep(posix.Join(dir, host)); err != nil {
		return fault.At("remove", name, err)
	}
	if id == "" && !d.profile.Load().mayStandIn(host) && unmapped(d.root, dir) {
		return fault.At("remove", name, d.root.Remove(posix.Join(dir, host)))
	}
	var removed *entry
	err = transact(d.root, dir, func(tx *transaction) error {
		if removed == nil {
			e, err := tx.removable(base, id)
			if err != nil {
				return err
			}
			if err := tx.operate(func() error { return d.root.Remove(posix.Join(dir, e.host)) }); err != nil {
				return err
			}
			removed = e
			delete(tx.files, e.host)
		}
		return tx.forget(base)
	})
	if removed == nil {
		return fault.At("remove", name, err)
	}
	// Any error left only a line without a file, which names nothing.
	return d.removeSubfiles(name, removed.subfiles)
}

// removable returns the entry of a file that may be deleted. If id is set, the
// file must be that subfile.
func (tx *transaction) removable(name, id string) (*entry, error) {
	e := tx.find(name)
	switch {
	case e == nil || id != "" && e.id != id:
		return nil, fs.ErrNotExist
	case tx.damage != nil && e.host != tx.mapHost:
		return nil, tx.damage // it may have protected the file
	case e.protected:
		return nil, ErrProtected
	}
	return e, nil
}

// sweep clears a directory that holds nothing but a map or a dead lock.
func (d *Dir) sweep(dir string) error {
	if info, err := d.root.Lstat(dir); err != nil || !info.IsDir() {
		return err
	}
	// If it cannot be listed, removing it will show whether it is empty.
	hosts, _ := listHost(d.root, dir)
	if len(hosts) == 0 || slices.ContainsFunc(hosts, func(host string) bool { return !isOurs(host) }) {
		return nil
	}
	return transact(d.root, dir, func(tx *transaction) error {
		if len(tx.files) > 0 {
			return nil
		}
		for e := range tx.all {
			tx.drop(e)
		}
		tx.dirty = true
		return tx.save()
	})
}

func (d *Dir) removeSubfiles(parent string, subfiles []subfile) error {
	var errs []error
	for _, sub := range subfiles {
		if err := d.remove(path.Join(path.Dir(parent), sub.path), sub.id); err != nil && !errors.Is(err, fs.ErrNotExist) {
			errs = append(errs, fmt.Errorf("%q is deleted, but not its subfile: %w", parent, err))
		}
	}
	return errors.Join(errs...)
}
