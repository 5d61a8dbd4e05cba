package vfn

import (
	"errors"
	"io/fs"
	"os"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// errWrongProfile means that the host has a file under a name that is free by
// the profile's rules.
var errWrongProfile = fault.Errorf("the host takes this name for that of another file; use the auto profile: %w", fs.ErrExist)

// OpenFile is like [os.OpenFile]. With O_CREATE, O_EXCL refuses an existing file
// and O_TRUNC clobbers it, unless it is protected. The result is the host's
// file: its Name and Stat methods give the host name.
func (d *Dir) OpenFile(name string, flag int, perm fs.FileMode) (*os.File, error) {
	const exclusive = os.O_CREATE | os.O_EXCL
	var f *os.File
	var err error
	// Another process may create the file between the two steps.
	for range 8 {
		if flag&exclusive != exclusive {
			if f, err = d.openExisting(name, flag&^exclusive); flag&os.O_CREATE == 0 || !errors.Is(err, fs.ErrNotExist) {
				break
			}
		}
		err = d.create(name, false, func(host string) (err error) {
			f, err = d.root.OpenFile(host, flag|exclusive, perm)
			return err
		})
		if f != nil || flag&os.O_EXCL != 0 || !errors.Is(err, fs.ErrExist) {
			break
		}
	}
	if err != nil {
		if f != nil {
			f.Close()
		}
		return nil, fault.At("open", name, err)
	}
	return f, nil
}

func (d *Dir) openExisting(name string, flag int) (*os.File, error) {
	host, err := d.locate(name, nil)
	if err != nil {
		return nil, err
	}
	if flag&os.O_TRUNC != 0 {
		if a, err := d.attributesAt(host); err != nil {
			return nil, err
		} else if a.protected {
			return nil, ErrProtected
		}
	}
	return d.root.OpenFile(host, flag, 0)
}

// Mkdir creates a directory.
func (d *Dir) Mkdir(name string, perm fs.FileMode) error {
	return fault.At("mkdir", name, d.create(name, true, func(host string) error { return d.root.Mkdir(host, perm) }))
}

// create maps a new name and calls op, which must create its host path exclusively.
func (d *Dir) create(name string, isDir bool, op func(host string) error) error {
	defer d.beginChange()()
	dir, base, err := d.locateParent(name)
	if err != nil {
		return err
	}
	p, err := d.resolvedProfile()
	if err != nil {
		return err
	}
	if !p.folds() && p.Plain(base, isDir) && !p.mayStandIn(base) && unmapped(d.root, dir) {
		return op(posix.Join(dir, base)) // no other name can get in its way
	}
	return d.place(dir, func(tx *transaction) (entry, error) {
		if tx.find(base) != nil {
			return entry{}, fs.ErrExist
		}
		return tx.choose(p, base, isDir)
	}, func(host string) error {
		err := op(host)
		if errors.Is(err, fs.ErrExist) {
			return errWrongProfile
		}
		return err
	})
}

// beginChange returns the function that ends the change.
func (d *Dir) beginChange() func() {
	d.writing.Lock()
	return func() {
		d.cache.clear()
		d.writing.Unlock()
	}
}

func (d *Dir) resolvedProfile() (*Profile, error) {
	p, err := d.profile.Load().Resolve(d.root)
	if err != nil {
		return nil, err
	}
	p = p.fit(d.root, ".")
	d.profile.Store(p)
	return p, nil
}

// choose enters a host name for a name that has no file.
func (tx *transaction) choose(p *Profile, name string, isDir bool) (entry, error) {
	hosts, err := p.assign(tx.view, &Batch{Names: []string{name}, IsDir: func(int) bool { return isDir }})
	if err != nil {
		return entry{}, err
	}
	return entry{host: hosts[0], name: name}, nil
}

// place puts a file into dir. Under the lock, plan makes the file's entry; the
// map is saved; op puts the file at its host path; and if that fails, the entry
// is taken back.
func (d *Dir) place(dir string, plan func(*transaction) (entry, error), op func(host string) error) error {
	var e entry
	placed := false
	return transact(d.root, dir, func(tx *transaction) (err error) {
		if placed {
			if !tx.files[e.host] {
				return nil // another writer has moved or removed it since
			}
			return tx.restore(e)
		}
		if e, err = plan(tx); err != nil {
			return err
		}
		if err := tx.save(); err != nil {
			return err
		}
		err = tx.operate(func() error { return op(posix.Join(dir, e.host)) })
		if placed = err == nil; !placed {
			_ = tx.forget(e.name) // a line without a file names nothing
		}
		if tx.broken() {
			return ErrLockBroken
		}
		return err
	})
}
