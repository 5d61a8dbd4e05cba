package coffer

import (
	"strconv"

	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// An Object is a place in a coffer's tree, as one transaction sees it.
type Object struct {
	tx    *Tx
	id    uint64
	path  string
	rec   *schema.Record
	epoch uint64
}

// Root returns the top of the tree.
func (tx *Tx) Root() (*Object, error) { return tx.ObjectByID(schema.RootID) }

// ObjectByID returns the object with an [Info.ID]. Its path is unknown, unless it is the root.
func (tx *Tx) ObjectByID(id uint64) (*Object, error) {
	defer tx.lock().unlock()
	return tx.objectByID(id)
}

func (tx *Tx) objectByID(id uint64) (*Object, error) {
	o := &Object{tx: tx, id: id, path: "."}
	if id != schema.RootID {
		o.path = "#" + strconv.FormatUint(id, 10)
	}
	if _, err := o.record(); err != nil {
		return nil, o.wrap("open", err)
	}
	return o, nil
}

// objectOf returns the object whose record the transaction has just given.
func (tx *Tx) objectOf(r *schema.Record, path string) *Object {
	return &Object{tx: tx, id: r.ID, path: path, rec: r, epoch: tx.state.Epoch()}
}

// Tx returns the object's transaction.
func (o *Object) Tx() *Tx { return o.tx }

// Path returns the path by which the object was reached; "." for the root.
func (o *Object) Path() string { return o.path }

// record returns the object's current record, to read.
func (o *Object) record() (*schema.Record, error) {
	if err := o.tx.readable(); err != nil {
		return nil, err
	}
	if state := &o.tx.state; o.rec == nil || o.epoch != state.Epoch() {
		r, err := state.Record(o.id)
		if err != nil {
			return nil, err
		}
		if r == nil {
			return nil, errNoObject
		}
		o.rec, o.epoch = r, state.Epoch()
	}
	if o.rec.Removed {
		return nil, errNoObject
	}
	return o.rec, nil
}

// edit changes the object's record.
func (o *Object) edit(change func(*schema.Record)) error {
	r, err := o.record()
	if err == nil {
		change(r)
		r.Dirty = true
	}
	return err
}

// write runs a change to the object as [Tx.write] does, and names it in errors.
func (o *Object) write(op string, change func(*schema.Record) error) error {
	return o.wrap(op, o.tx.write(func() error {
		r, err := o.record()
		if err != nil {
			return err
		}
		return change(r)
	}))
}

func (o *Object) wrap(op string, err error) error { return fault.About(op, o.path, err) }
