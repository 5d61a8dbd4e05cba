package coffer

import (
	"cmp"
	"encoding/binary"
	"errors"
	"io/fs"
	"iter"
	"strings"
	"time"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/wire"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

const (
	// MaxNameSize is the longest name of a child or an attribute, in bytes.
	MaxNameSize = 4096

	// MaxPathSize is the longest path, in bytes, by which an object is made or
	// reached in a walk. It bounds the memory of any walk.
	MaxPathSize = 16 << 10
)

// errTooDeep is no refusal, since a removal meets it midway.
var errTooDeep = fault.Errorf("%w: the path is longer than %d bytes; rename a directory on it nearer to the root", ErrTooLarge, MaxPathSize)

func checkName(name string) error {
	switch {
	case len(name) > MaxNameSize:
		return fault.Refuse(ErrTooLarge, "a name is longer than %d bytes", MaxNameSize)
	case name == "" || name == "." || name == ".." || strings.ContainsAny(name, "/\x00"):
		return fault.Refuse(fs.ErrInvalid, "%q is not a name: a name is any bytes but / and NUL, and not . or ..", name)
	}
	return nil
}

// A link is a directory entry. It says whether its object is a symbolic link,
// so that following a path reads no records.
type link struct {
	id      uint64
	symlink bool
}

func childKey(dst []byte, dir uint64, name string) []byte {
	return append(structureKey(dst, dir, facetChildren), name...)
}

func decodeLink(value []byte) (link, error) {
	r := wire.Reader{Rest: value}
	l := link{symlink: r.UpTo(1) == 1, id: r.Uvarint()}
	if !r.Done() || l.id <= rootID {
		return link{}, pager.Damaged("a directory entry is malformed")
	}
	return l, nil
}

func (tx *Tx) lookup(dir uint64, name string) (link, bool, error) {
	var buf [128]byte
	e, found, err := tx.m.Get(childKey(buf[:0], dir, name))
	if !found {
		return link{}, false, err
	}
	l, err := decodeLink(e.Value)
	return l, err == nil, err
}

// follow opens the object of an entry of dir. An object with children must name
// dir as its parent, so that even in a crafted file every walk is of a tree.
func (tx *Tx) follow(dir uint64, l link, path string) (*Object, error) {
	o := &Object{tx: tx, id: l.id, path: path}
	r, err := o.record()
	if errors.Is(err, errNoObject) || err == nil && (r.counts[facetChildren] > 0 && r.parent != dir || l.symlink != (r.kind == kindSymlink)) {
		err = pager.Damaged("a directory entry does not match object %d", l.id)
	}
	if err != nil {
		return nil, err
	}
	return o, nil
}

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
	if r, err := o.record(); err != nil || r.counts[facetChildren] == 0 {
		return nil, err
	}
	l, found, err := o.tx.lookup(o.id, name)
	if !found {
		return nil, err
	}
	return o.tx.follow(o.id, l, posix.Join(o.path, name))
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
		prefix := r.prefix(nil, facetChildren)
		c := o.tx.m.Cursor(prefix)
		for more := r.counts[facetChildren] > 0 && c.Seek(append(childKey(nil, o.id, after), 0)); more; more = c.Next() {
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

func (o *Object) listed(name string, value []byte) (*Object, error) {
	l, err := decodeLink(value)
	if err != nil {
		return nil, err
	}
	if checkName(name) != nil {
		return nil, pager.Damaged("a directory entry has an impossible name")
	}
	if len(o.path)+len(name) >= MaxPathSize {
		return nil, errTooDeep
	}
	return o.tx.follow(o.id, l, posix.Join(o.path, name))
}

// mayAdopt checks that the object can be given a child with a name.
func (o *Object) mayAdopt(name string) error {
	r, err := o.record()
	switch {
	case err != nil:
		return err
	case r.kind > kindDirectory:
		return fault.Refuse(errors.Join(fs.ErrInvalid, fault.ErrNotDir), "not a directory")
	case r.parent == 0 && o.id != rootID:
		return fault.Refuse(fs.ErrInvalid, "a file that has been hard-linked cannot have children")
	}
	return cmp.Or(checkName(name), checkPathSize(posix.Join(o.path, name)))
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
	_, taken, err := o.tx.lookup(o.id, name)
	if taken {
		return errExists
	}
	return err
}

func (o *Object) addEntry(name string, child *record) error {
	var key [128]byte
	var buf [11]byte
	if child.kind == kindSymlink {
		buf[0] = 1
	}
	if err := o.tx.m.Put(block.Entry{Key: childKey(key[:0], o.id, name), Value: binary.AppendUvarint(buf[:1], child.id)}); err != nil {
		return err
	}
	return o.edit(func(r *record) {
		r.counts[facetChildren]++
		r.setTime(time.Now())
	})
}

func (o *Object) removeEntry(name string) error {
	if err := o.tx.m.Delete(childKey(nil, o.id, name)); err != nil {
		return err
	}
	return o.edit(func(r *record) {
		r.counts[facetChildren]--
		r.setTime(time.Now())
	})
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
	r := &record{parent: o.id, dirty: true}
	err := r.setMeta(m)
	if err == nil {
		err = o.mayAdoptNew(name)
	}
	if err == nil {
		r.id, err = o.tx.newID()
	}
	if err == nil {
		err = o.addEntry(name, r)
	}
	if err == nil {
		err = o.tx.holdRecord(r)
	}
	if err != nil {
		return nil, err
	}
	return &Object{tx: o.tx, id: r.id, path: posix.Join(o.path, name), rec: r, epoch: o.tx.edits.epoch}, nil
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
		m := r.meta()
		if m.Mode.IsDir() || target.id == o.id || target.id == rootID {
			return fault.Refuse(fs.ErrInvalid, "a directory cannot be hard-linked")
		}
		if err := o.addEntry(name, r); err != nil {
			return err
		}
		return target.edit(func(r *record) {
			_ = r.setMeta(m) // fixes the type that it shows now
			r.extraLinks, r.parent = r.extraLinks+1, 0
		})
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
	case !recursive && child.rec.counts[facetChildren] > 0:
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
	if r.extraLinks > 0 {
		return o.edit(func(r *record) { r.extraLinks-- })
	}
	if prefix := r.prefix(nil, facetChildren); r.counts[facetChildren] > 0 {
		err = o.tx.m.DeleteAll(prefix, func(e block.Entry) error {
			child, err := o.listed(string(e.Key[len(prefix):]), e.Value)
			if err != nil {
				return err
			}
			return child.unlink()
		})
	}
	if err == nil {
		err = o.clear(o.tx.m.Forsake)
	}
	if err == nil {
		err = o.clearHistory()
	}
	if err == nil {
		err = o.edit(func(r *record) { r.removed = true })
	}
	if err != nil {
		return err
	}
	delete(o.tx.edits.records, o.id)
	return o.tx.m.Delete(structureKey(nil, o.id, facetRecord))
}
