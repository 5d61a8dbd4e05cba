package coffer

import (
	"cmp"
	"errors"
	"io/fs"
	"iter"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

const (
	// MaxNameSize is the longest name of a child or an attribute: 4096 bytes.
	MaxNameSize = schema.MaxNameSize

	// MaxPathSize is the longest path by which an object is made or reached in a
	// walk: 16 KiB. It bounds the memory of any walk.
	MaxPathSize = schema.MaxPathSize
)

// Child returns the child with a name. It does not follow a symbolic link.
func (o *Object) Child(name string) (*Object, error) {
	defer o.tx.lock().unlock()
	child, err := o.child(name)
	if err == nil && child == nil {
		err = errNoObject
	}
	if err != nil {
		return nil, fault.About("open", posix.Join(o.path, name), err)
	}
	return child, nil
}

// child returns nil if there is none.
func (o *Object) child(name string) (*Object, error) {
	if r, err := o.record(); err != nil || r.Counts[schema.FacetChildren] == 0 {
		return nil, err
	}
	l, found, err := o.tx.state.Lookup(o.id, name)
	if !found {
		return nil, err
	}
	r, err := o.tx.state.Follow(o.id, l)
	if err != nil {
		return nil, err
	}
	return o.tx.objectOf(r, posix.Join(o.path, name)), nil
}

// Children lists the children whose names sort after a name, in byte order.
// Start with "", and resume, in any transaction, with the last name seen. The
// loop may add and remove children. A child that cannot be read gives an error,
// and the listing goes on if it can.
func (o *Object) Children(after string) iter.Seq2[*Object, error] {
	return locked(o.tx, func(yield func(*Object, error) bool) {
		o.children(after)(func(child *Object, err error) bool { return yield(child, o.tx.miss(err)) })
	})
}

// children is Children for callers that see to every error.
func (o *Object) children(after string) iter.Seq2[*Object, error] {
	return func(yield func(*Object, error) bool) {
		fail := func(path string, err error) bool { return yield(nil, fault.About("list", path, err)) }
		r, err := o.record()
		if err != nil {
			fail(o.path, err)
			return
		}
		prefix := r.Prefix(nil, schema.FacetChildren)
		c := o.tx.state.Map.Cursor(prefix)
		for more := r.Counts[schema.FacetChildren] > 0 && c.Seek(append(schema.ChildKey(nil, o.id, after), 0)); more; more = c.Next() {
			name := string(c.Entry.Key[len(prefix):])
			child, err := o.listed(name, c.Entry.Value)
			if err != nil && !fail(posix.Join(o.path, name), err) || err == nil && !yield(child, nil) {
				return
			}
			if err := o.tx.readable(); err != nil {
				fail(o.path, err)
				return
			}
		}
		if c.Err != nil {
			fail(o.path, c.Err)
		}
	}
}

func (o *Object) listed(name string, stored []byte) (*Object, error) {
	r, err := o.tx.state.Listed(o.id, o.path, name, stored)
	if err != nil {
		return nil, err
	}
	return o.tx.objectOf(r, posix.Join(o.path, name)), nil
}

// mayAdopt checks that the object can be given a child with a name.
func (o *Object) mayAdopt(name string) error {
	r, err := o.record()
	switch {
	case err != nil:
		return err
	case r.Kind > schema.KindDirectory:
		return fault.Refuse(errors.Join(fs.ErrInvalid, fault.ErrNotDir), "not a directory")
	case r.Parent == 0 && o.id != schema.RootID:
		return fault.Refuse(fs.ErrInvalid, "a file that has been hard-linked cannot have children")
	}
	return cmp.Or(schema.CheckName(name), checkPathSize(posix.Join(o.path, name)))
}

func checkPathSize(path string) error {
	if len(path) > MaxPathSize {
		return fault.Refuse(ErrTooLarge, "the path is longer than %d bytes", MaxPathSize)
	}
	return nil
}

func (o *Object) mayAdoptNew(name string) error {
	if err := o.mayAdopt(name); err != nil {
		return err
	}
	_, taken, err := o.tx.state.Lookup(o.id, name)
	if taken {
		return errExists
	}
	return err
}

func (o *Object) addEntry(name string, child *schema.Record) error {
	r, err := o.record()
	if err != nil {
		return err
	}
	return o.tx.state.AddLink(r, name, child)
}

func (o *Object) removeEntry(name string) error {
	r, err := o.record()
	if err != nil {
		return err
	}
	return o.tx.state.RemoveLink(r, name)
}

// writeChild is [Object.write] for a change whose errors name a child.
func (o *Object) writeChild(op, name string, change func() error) error {
	if err := o.tx.write(change); err != nil {
		return fault.About(op, posix.Join(o.path, name), err)
	}
	return nil
}

// NewChild makes a child of any type. The name must be free.
func (o *Object) NewChild(name string, m Meta) (child *Object, err error) {
	defer o.tx.lock().unlock()
	err = o.writeChild("create", name, func() error {
		child, err = o.newChild(name, m)
		return err
	})
	return child, err
}

func (o *Object) newChild(name string, m Meta) (*Object, error) {
	r := &schema.Record{Parent: o.id, Dirty: true}
	err := m.applyTo(r)
	if err == nil {
		err = o.mayAdoptNew(name)
	}
	if err == nil {
		r.ID, err = o.tx.state.NewID()
	}
	if err == nil {
		err = o.addEntry(name, r)
	}
	if err == nil {
		err = o.tx.state.Hold(r)
	}
	if err != nil {
		return nil, err
	}
	return o.tx.objectOf(r, posix.Join(o.path, name)), nil
}

// LinkChild makes a child that is a hard link to target, which is no directory.
func (o *Object) LinkChild(name string, target *Object) error {
	defer o.tx.lock().unlock()
	return o.writeChild("link", name, func() error {
		if err := o.mayAdoptNew(name); err != nil {
			return err
		}
		if target.tx != o.tx {
			return errOtherTx
		}
		r, err := target.record()
		if err != nil {
			return err
		}
		m := metaOf(r)
		if m.Mode.IsDir() || target.id == o.id || target.id == schema.RootID {
			return fault.Refuse(fs.ErrInvalid, "a directory cannot be hard-linked")
		}
		_ = m.applyTo(r) // fixes the type that it shows now
		r.ExtraLinks++
		if err := o.tx.state.ForgetParent(r); err != nil {
			return err
		}
		return o.addEntry(name, r)
	})
}

var errOtherTx = fault.Refuse(fs.ErrInvalid, "the two objects are of different transactions")

// RemoveChild removes a child with everything below it.
func (o *Object) RemoveChild(name string) error {
	defer o.tx.lock().unlock()
	return o.writeChild("remove", name, func() error { return o.removeChild(name, true) })
}

func (o *Object) removeChild(name string, recursive bool) error {
	child, err := o.child(name)
	switch {
	case err != nil:
		return err
	case child == nil:
		return errNoObject
	case !recursive && child.rec.Counts[schema.FacetChildren] > 0:
		return errNotEmpty
	}
	if err := o.removeEntry(name); err != nil {
		return err
	}
	return child.unlink()
}

// unlink takes a link from the object, and destroys it with its last.
func (o *Object) unlink() error {
	r, err := o.record()
	if err != nil {
		return err
	}
	if r.ExtraLinks > 0 {
		return o.edit(func(r *schema.Record) { r.ExtraLinks-- })
	}
	if prefix := r.Prefix(nil, schema.FacetChildren); r.Counts[schema.FacetChildren] > 0 {
		err = o.tx.state.Map.DeleteAll(prefix, func(e block.Entry) error {
			name := string(e.Key[len(prefix):])
			child, err := o.listed(name, e.Value)
			if err == nil {
				err = o.tx.state.DropBacklink(child.id, o.id, name)
			}
			if err != nil {
				return err
			}
			return child.unlink()
		})
	}
	if err == nil {
		r, err = o.record() // the children may have started a new epoch
	}
	if err == nil {
		err = o.tx.state.Clear(r, true)
	}
	if err == nil {
		err = o.tx.state.ClearHistory(r)
	}
	if err != nil {
		return err
	}
	return o.tx.state.Remove(r)
}
