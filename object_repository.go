package coffer

import (
	"bytes"
	"errors"
	"io/fs"

	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// Get returns the value under a key of the repository. The result must not be
// changed, and stays valid after the transaction. A read transaction does not copy
// a value of up to 16 KiB.
func (o *Object) Get(key []byte) ([]byte, error) {
	defer o.tx.lock().unlock()
	return o.get(key)
}

func (o *Object) get(key []byte) ([]byte, error) {
	stored, err := o.find(key)
	if data, ok := schema.Plain(stored); ok {
		return o.tx.lend(data), nil
	}
	var v schema.Value
	if err == nil {
		v, err = schema.DecodeValue(stored)
	}
	if err == nil {
		stored, err = o.tx.lendAll(v.Data.Body())
	}
	return stored, o.wrap("get", err)
}

// Has reports whether the repository has a key.
func (o *Object) Has(key []byte) (bool, error) {
	defer o.tx.lock().unlock()
	_, err := o.find(key)
	if errors.Is(err, schema.ErrNoKey) {
		return false, nil
	}
	return err == nil, o.wrap("get", err)
}

func (o *Object) find(key []byte) ([]byte, error) {
	r, err := o.record()
	if err != nil {
		return nil, err
	}
	var buf schema.KeyBuffer
	entry, _, err := o.entryKey(buf[:0], r, schema.FacetRepository, key)
	if err != nil {
		return nil, err
	}
	return o.tx.state.Find(r, entry)
}

// Put stores a copy of a value under a key, in place of any other. Either may be empty.
func (o *Object) Put(key, value []byte) error {
	defer o.tx.lock().unlock()
	_, err := o.put(key, value, true)
	return err
}

// PutIfAbsent is Put unless the key exists, and reports whether it stored the value.
func (o *Object) PutIfAbsent(key, value []byte) (bool, error) {
	defer o.tx.lock().unlock()
	return o.put(key, value, false)
}

func (o *Object) put(key, data []byte, replace bool) (added bool, err error) {
	err = o.write("put", func(r *schema.Record) error {
		var buf schema.KeyBuffer
		entry, spelled, err := o.entryKey(buf[:0], r, schema.FacetRepository, key)
		if err != nil {
			return err
		}
		v := schema.Keyed(key, spelled)
		v.Data.Inline = data
		added, err = o.tx.state.PutEntry(r, schema.FacetRepository, entry, v, replace)
		return err
	})
	return added, err
}

// Edit gives change a copy of the value under an existing key, to alter in place,
// and stores what it returns: that slice, or a longer or shorter one. If change
// returns an error, nothing is stored. Nor is it if the key is put or deleted
// meanwhile, which is an error.
func (o *Object) Edit(key []byte, change func(value []byte) ([]byte, error)) error {
	if !o.tx.Writable() {
		return o.wrap("edit", errReadOnly)
	}
	key = bytes.Clone(key) // change may reuse it
	was, err := o.Get(key)
	if err != nil {
		return err
	}
	value, err := change(bytes.Clone(was))
	if err != nil {
		return err
	}
	defer o.tx.lock().unlock()
	now, err := o.get(key)
	if err != nil {
		return err
	}
	if !bytes.Equal(now, was) {
		return o.wrap("edit", fault.Errorf("%w: the value was changed while it was being edited; edit it again", fs.ErrInvalid))
	}
	_, err = o.put(key, value, true)
	return err
}

// Delete removes a key from the repository. A missing one gives fs.ErrNotExist.
func (o *Object) Delete(key []byte) error {
	defer o.tx.lock().unlock()
	return o.write("delete", func(r *schema.Record) error {
		var buf schema.KeyBuffer
		entry, _, err := o.entryKey(buf[:0], r, schema.FacetRepository, key)
		if err != nil {
			return err
		}
		return o.tx.state.DeleteEntry(r, schema.FacetRepository, entry)
	})
}

// OpenValue opens the value under an existing key as a stream, which may be
// larger than memory.
func (o *Object) OpenValue(key []byte) (*File, error) {
	defer o.tx.lock().unlock()
	if _, err := o.find(key); err != nil {
		return nil, o.wrap("get", err)
	}
	entry, _, err := o.entryKey(nil, o.rec, schema.FacetRepository, key)
	return &File{o: o, entry: entry, era: o.tx.era()}, err
}

// CreateValue puts an empty value under a key and opens it.
func (o *Object) CreateValue(key []byte) (*File, error) {
	if err := o.Put(key, nil); err != nil {
		return nil, err
	}
	return o.OpenValue(key)
}

// Cursor returns a cursor over the repository.
func (o *Object) Cursor() *Cursor { return &Cursor{o: o, facet: schema.FacetRepository} }
