package vfn

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// A Name is a true name that is open for a change which the caller, or another
// program, makes on the host:
//
//  1. [Dir.OpenName] takes the directory's [Lock].
//  2. Map, Add or Delete gives the host path, in the form of [Dir.HostPath].
//  3. The caller does the host operation.
//  4. Commit or Rollback settles the map and releases the lock.
//
// After that every call gives [fs.ErrClosed], so a Rollback may be deferred. If
// a timed lock is broken meanwhile, the next call takes it again. A Name is safe
// for concurrent use.
type Name struct {
	lock      Lock
	tree      *Dir
	dir, base string // the host path of the directory, and the true name in it

	added, deleted *entry
	reserved       bool // added was in the map before, perhaps for another writer
}

// OpenName opens a name, whose file need not exist, in an existing directory.
// The caller must call Commit or Rollback before closing d.
func (d *Dir) OpenName(name string) (*Name, error) {
	dir, base, err := d.locateParent(name)
	if err != nil {
		return nil, fault.At("open name", name, err)
	}
	held, err := d.lockForCaller(dir)
	if err != nil {
		return nil, fault.At("open name", name, err)
	}
	return &Name{lock: Lock{name: name, held: held}, tree: d, dir: dir, base: base}, nil
}

// transact is like the function, but under the lock that n holds.
func (n *Name) transact(fn func(*transaction) error) error {
	defer n.tree.cache.clear()
	for {
		if n.lock.held.broken() {
			again, err := n.tree.lockForCaller(n.dir)
			if err != nil {
				return err
			}
			n.lock.held.release()
			n.lock.held = again
		}
		if err := n.lock.held.transact(n.dir, fn); !errors.Is(err, ErrLockBroken) {
			return err
		}
	}
}

// hostPath runs a step that finds the name's entry.
func (n *Name) hostPath(op string, step func(*transaction) (*entry, error)) (host string, _ error) {
	err := n.lock.use(op, func() error {
		return n.transact(func(tx *transaction) error {
			e, err := step(tx)
			if err == nil {
				host = posix.Join(n.dir, e.host)
			}
			return err
		})
	})
	return host, err
}

// Map returns the host path of the existing file, or the one that Add gave.
func (n *Name) Map() (string, error) {
	return n.hostPath("map", func(tx *transaction) (*entry, error) {
		if e := cmp.Or(tx.find(n.base), n.added); e != nil {
			return e, nil
		}
		return nil, fs.ErrNotExist
	})
}

var errSecondChange = fault.Errorf("an open name takes one Add or Delete; end it, and open it again: %w", fs.ErrInvalid)

// Add returns the host path at which to create the file, or a directory, best
// exclusively. The name is on the disk by then, so no crash can part it from the
// file. If the file exists, the error is [fs.ErrExist].
func (n *Name) Add(isDir bool) (string, error) {
	return n.hostPath("add", func(tx *transaction) (*entry, error) {
		switch {
		case n.added != nil || n.deleted != nil:
			return nil, errSecondChange
		case tx.find(n.base) != nil:
			return nil, fs.ErrExist
		}
		before := tx.byName[n.base]
		e, err := tx.choose(n.tree.profile.Load(), n.base, isDir)
		if err != nil {
			return nil, err
		}
		if _, err := tx.root.Lstat(posix.Join(n.dir, e.host)); err == nil {
			return nil, errWrongProfile // the caller may not create exclusively
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		if err := tx.save(); err != nil {
			return nil, err
		}
		n.added, n.reserved = &e, before != nil && before == tx.byName[n.base]
		return &e, nil
	})
}

// Delete returns the host path of the file or empty directory that the caller is
// about to delete. A protected file gives [ErrProtected].
func (n *Name) Delete() (string, error) {
	return n.hostPath("delete", func(tx *transaction) (*entry, error) {
		if n.added != nil || n.deleted != nil {
			return nil, errSecondChange
		}
		e, err := tx.removable(n.base, "")
		if err == nil {
			err = n.tree.sweep(posix.Join(n.dir, e.host))
		}
		if err == nil {
			n.deleted = e
		}
		return e, err
	})
}

// Commit keeps the change, and ends n even if it fails.
//
// After Add, the file need not exist yet: a stand-in stays reserved for it, so a
// slow program can create it without the lock. After Delete, the file must be
// gone, and its subfiles are then deleted too.
func (n *Name) Commit() error {
	var subfiles []subfile
	if err := n.lock.end("commit", func() error {
		return n.transact(func(tx *transaction) error {
			switch {
			case n.added != nil:
				return tx.restore(*n.added)
			case n.deleted == nil:
				return nil
			case tx.files[n.deleted.host]:
				return fmt.Errorf("its host file %q has not been deleted: %w", n.deleted.host, fs.ErrExist)
			}
			subfiles = n.deleted.subfiles
			return tx.forget(n.base)
		})
	}); err != nil || len(subfiles) == 0 {
		return err
	}
	defer n.tree.beginChange()()
	return n.tree.removeSubfiles(n.lock.name, subfiles)
}

// Rollback leaves the map as it was, and ends n even if it fails. It undoes
// nothing on the host, so a file that was created after all keeps its true name.
func (n *Name) Rollback() error {
	return n.lock.end("roll back", func() error {
		if n.added == nil || n.reserved {
			return nil
		}
		return n.transact(func(tx *transaction) error { return tx.forget(n.base) })
	})
}
