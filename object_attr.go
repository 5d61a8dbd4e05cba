package coffer

import (
	"errors"
	"io/fs"
	"iter"
	"strings"

	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

var errNoAttr = fault.Refuse(fs.ErrNotExist, "no such attribute")

func (o *Object) wrapAttr(op string, err error) error {
	if errors.Is(err, schema.ErrNoKey) {
		err = errNoAttr
	}
	return o.wrap(op, err)
}

// Attr returns the value of an extended attribute. It must not be changed.
func (o *Object) Attr(name string) (data []byte, err error) {
	defer o.tx.lock().unlock()
	var v schema.Value
	if _, err = o.record(); err == nil {
		v, err = o.tx.state.Value(schema.AttrKey(o.id, name))
	}
	if err == nil {
		data, err = o.tx.lendAll(v.Data.Body())
	}
	return data, o.wrapAttr("get attribute of", err)
}

// SetAttr sets an extended attribute. Its name is any bytes but NUL.
func (o *Object) SetAttr(name string, data []byte) error {
	defer o.tx.lock().unlock()
	return o.write("set attribute of", func(r *schema.Record) error {
		switch {
		case name == "" || strings.Contains(name, "\x00"):
			return fault.Refuse(fs.ErrInvalid, "%q cannot be an attribute's name", name)
		case len(name) > MaxNameSize || len(data) > MaxReadSize:
			return fault.Refuse(ErrTooLarge, "an attribute's name may have %d bytes and its value %d", MaxNameSize, MaxReadSize)
		}
		if _, err := o.tx.state.PutEntry(r, schema.FacetAttributes, schema.AttrKey(o.id, name), schema.ValueOf(data), true); err != nil {
			return err
		}
		return o.tx.state.SetFingerprint(r, 0)
	})
}

// RemoveAttr removes an extended attribute.
func (o *Object) RemoveAttr(name string) error {
	defer o.tx.lock().unlock()
	const op = "remove attribute of"
	return o.wrapAttr(op, o.write(op, func(r *schema.Record) error {
		if err := o.tx.state.DeleteEntry(r, schema.FacetAttributes, schema.AttrKey(o.id, name)); err != nil {
			return err
		}
		return o.tx.state.SetFingerprint(r, 0)
	}))
}

// Attrs lists the extended attributes by name, which is each entry's Key.
func (o *Object) Attrs() iter.Seq2[Entry, error] {
	return (&Cursor{o: o, facet: schema.FacetAttributes}).All()
}
