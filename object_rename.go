package coffer

import (
	"io/fs"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// RenameChild moves a child to another name, in this or another directory. As
// POSIX's rename does, it replaces a file with a file, or an empty directory
// with a directory. A file under history hands that on to the one that replaces
// it, whose text becomes a change; if a history would be lost, the error is
// [fs.ErrExist].
func (o *Object) RenameChild(name string, newDir *Object, newName string) error {
	defer o.tx.lock().unlock()
	return o.writeChild("rename", name, func() error {
		if newDir.tx != o.tx {
			return errOtherTx
		}
		child, err := o.child(name)
		if err == nil && child == nil {
			err = errNoObject
		}
		if err == nil {
			err = newDir.mayAdopt(newName)
		}
		if err == nil {
			err = newDir.checkOutside(child)
		}
		if err != nil {
			return err
		}
		if same, err := newDir.vacate(newName, child); same || err != nil {
			return err
		}
		if err := o.removeEntry(name); err != nil {
			return err
		}
		if err := newDir.addEntry(newName, child.rec); err != nil {
			return err
		}
		return child.edit(func(r *schema.Record) {
			if r.ExtraLinks == 0 {
				r.Parent = newDir.id
			}
		})
	})
}

// vacate removes the child that moving another to its name replaces, unless the
// two are the same object.
func (o *Object) vacate(name string, moving *Object) (same bool, _ error) {
	old, err := o.child(name)
	if old == nil || old.id == moving.id {
		return old != nil, err
	}
	if isDir := old.rec.Mode().IsDir(); isDir != moving.rec.Mode().IsDir() {
		return false, fault.Refuse(fs.ErrExist, "%s exists, and only one of the two is a directory; remove it first", old.path)
	}
	if old.rec.Counts[schema.FacetChildren] > 0 {
		return false, errNotEmpty
	}
	if err := old.passHistoryTo(moving); err != nil {
		return false, err
	}
	return false, o.removeChild(name, false)
}

// Contains reports whether other is the object itself, or was made or moved
// below it. A file that has been hard-linked is below nothing.
func (o *Object) Contains(other *Object) (bool, error) {
	defer o.tx.lock().unlock()
	return o.contains(other)
}

func (o *Object) contains(other *Object) (bool, error) {
	if other.tx != o.tx {
		return false, nil
	}
	// Brent's method finds a cycle of parents, which only a crafted file has.
	id, mark := other.id, uint64(0)
	for steps := 1; id != 0 && id != o.id; steps++ {
		r, err := (&Object{tx: o.tx, id: id}).record()
		if err == nil && id == mark {
			err = pager.Damaged("object %d is its own ancestor", id)
		}
		if err != nil {
			return false, other.wrap("open", err)
		}
		if steps&(steps-1) == 0 {
			mark = id
		}
		id = r.Parent
	}
	return id != 0, nil
}

func (o *Object) checkOutside(moving *Object) error {
	inside, err := moving.contains(o)
	if inside {
		return fault.Refuse(fs.ErrInvalid, "it cannot be moved into itself; choose a place outside it")
	}
	return err
}
