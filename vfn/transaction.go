package vfn

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// A transaction is a view taken under the directory's lock.
type transaction struct {
	*view
	*lock
	dir string
}

// reached is called at each point where tests stop or kill the process.
var reached = func(point string) {}

// transact runs fn with dir locked, and again whenever it returns ErrLockBroken.
// Fn must not lock another directory.
func transact(root *os.Root, dir string, fn func(*transaction) error) error {
	once := func() error {
		l, err := acquire(root, dir)
		if err != nil {
			return err
		}
		defer l.release()
		return l.transact(dir, fn)
	}
	for {
		if err := once(); !errors.Is(err, ErrLockBroken) {
			return err
		}
	}
}

// transact runs fn once, on the directory as it is now.
func (l *lock) transact(dir string, fn func(*transaction) error) error {
	v, err := loadView(l.root, dir)
	if err != nil {
		return err
	}
	reached("locked")
	return fn(&transaction{v, l, dir})
}

// save replaces the map durably if it has changed, and removes an empty one.
func (tx *transaction) save() error {
	if !tx.dirty {
		return nil
	}
	if tx.damage != nil {
		return tx.damage
	}
	if err := tx.ensureTime(); err != nil {
		return err
	}
	err := tx.replaceMap()
	if err != nil && tx.broken() {
		return ErrLockBroken
	}
	if err == nil {
		err = hostfile.SyncDir(tx.root.Open, tx.dir)
	}
	if err != nil {
		return fmt.Errorf("write %q: %w", display(tx.root, posix.Join(tx.dir, tx.mapHost)), err)
	}
	tx.dirty = false
	reached("saved")
	return nil
}

func (tx *transaction) replaceMap() error {
	final, staged := posix.Join(tx.dir, tx.mapHost), posix.Join(tx.claim, newToken())
	if len(tx.byName) == 0 {
		reached("staged")
		if err := tx.root.Rename(final, staged); !errors.Is(err, fs.ErrNotExist) || tx.broken() {
			return err
		}
		return nil
	}
	data, err := tx.encode()
	if err != nil {
		return err
	}
	f, err := tx.root.OpenFile(staged, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	if _, err = f.Write(data); err == nil {
		err = f.Sync()
	}
	if err := errors.Join(err, f.Close()); err != nil {
		return err
	}
	reached("staged")
	return tx.root.Rename(staged, final)
}

// operate runs a file operation, if enough time is left on the lock.
func (tx *transaction) operate(op func() error) error {
	if err := tx.ensureTime(); err != nil {
		return err
	}
	reached("operating")
	defer reached("operated")
	return op()
}

// restore puts back the line of a new file, if it was dropped while the lock was
// broken. It fails if the name or the host name has gone to another file.
func (tx *transaction) restore(e entry) error {
	owner, file := tx.byHost[e.host], tx.find(e.name)
	if owner != nil && owner.name != e.name || file != nil && file.host != e.host {
		return fmt.Errorf("another file has taken the name meanwhile, and %q is not known by it: %w", e.host, fs.ErrExist)
	}
	if owner == nil {
		tx.record(e)
	}
	return tx.save()
}

// forget drops the line of a name whose file is gone. It first makes sure that
// a crash cannot bring the file back.
func (tx *transaction) forget(name string) error {
	if e := tx.byName[name]; e != nil && !tx.files[e.host] {
		tx.drop(e)
	}
	if !tx.dirty {
		return nil
	}
	if err := hostfile.SyncDir(tx.root.Open, tx.dir); err != nil {
		return err
	}
	return tx.save()
}
