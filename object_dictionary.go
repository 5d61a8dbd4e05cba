package coffer

import (
	"cmp"
	"errors"
	"io/fs"
	"iter"
	"math"

	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// The dictionary maps keys to 64-bit items, with CFF's two kinds of duplicate.
// Items from InsertItem are a set under their key, in item order. Members from
// AddMember each get a name, and stay in the order they came. The two do not mix.

// itemKey returns the entry key of an item, or of a member's name.
func (o *Object) itemKey(r *schema.Record, f schema.Facet, key []byte, n uint64) (entry []byte, spelled bool, err error) {
	if entry, spelled, err = o.entryKey(nil, r, f, key); err != nil {
		return nil, false, err
	}
	entry, err = r.AppendItem(entry, f, n, o.tx.db.options.ItemOrders[r.ItemOrder])
	return entry, spelled, err
}

func (o *Object) getItem(f schema.Facet, key []byte, n uint64) (schema.Value, error) {
	r, err := o.record()
	if err != nil {
		return schema.Value{}, err
	}
	entry, _, err := o.itemKey(r, f, key, n)
	if err != nil {
		return schema.Value{}, err
	}
	return o.tx.state.Value(entry)
}

func (o *Object) deleteItem(f schema.Facet, key []byte, n uint64) error {
	defer o.tx.lock().unlock()
	return o.write("delete", func(r *schema.Record) error {
		entry, _, err := o.itemKey(r, f, key, n)
		if err != nil {
			return err
		}
		return o.tx.state.DeleteEntry(r, f, entry)
	})
}

// InsertItem adds an item to those under a key, and reports whether it is new there.
func (o *Object) InsertItem(key []byte, item uint64) (added bool, err error) {
	defer o.tx.lock().unlock()
	err = o.write("insert", func(r *schema.Record) error {
		entry, spelled, err := o.itemKey(r, schema.FacetDictionary, key, item)
		if err == nil {
			added, err = o.tx.state.PutEntry(r, schema.FacetDictionary, entry, schema.Keyed(key, spelled), false)
		}
		return err
	})
	return added, err
}

// HasItem reports whether an item is under a key.
func (o *Object) HasItem(key []byte, item uint64) (bool, error) {
	defer o.tx.lock().unlock()
	_, err := o.getItem(schema.FacetDictionary, key, item)
	if errors.Is(err, schema.ErrNoKey) {
		return false, nil
	}
	return err == nil, o.wrap("find", err)
}

// FirstItem returns the first item under a key.
func (o *Object) FirstItem(key []byte) (uint64, error) {
	c := &Cursor{o: o, facet: schema.FacetDictionary, only: key, narrowed: true, watched: true}
	if !c.First() {
		return 0, cmp.Or(c.Err(), o.wrap("find", schema.ErrNoKey))
	}
	return c.Entry().Item, nil
}

// Items lists the items under a key.
func (o *Object) Items(key []byte) iter.Seq2[Entry, error] {
	return (&Cursor{o: o, facet: schema.FacetDictionary, only: key, narrowed: true}).All()
}

// DeleteItem removes one item from under a key.
func (o *Object) DeleteItem(key []byte, item uint64) error {
	return o.deleteItem(schema.FacetDictionary, key, item)
}

// DeleteItems removes all items under a key, and returns how many there were.
func (o *Object) DeleteItems(key []byte) (count int64, err error) {
	defer o.tx.lock().unlock()
	err = o.write("delete", func(r *schema.Record) error {
		prefix, _, err := o.entryKey(nil, r, schema.FacetDictionary, key)
		if err != nil {
			return err
		}
		n, err := o.tx.state.DeleteEntries(r, schema.FacetDictionary, prefix)
		count = int64(n)
		return err
	})
	return count, err
}

// ItemCursor returns a cursor over all keys and their items.
func (o *Object) ItemCursor() *Cursor { return &Cursor{o: o, facet: schema.FacetDictionary} }

// AddMember appends an item to a key's set and returns its name: a number above
// 0 that the object has never used. A name can itself serve as a key or an item.
func (o *Object) AddMember(key []byte, item uint64) (uint64, error) {
	defer o.tx.lock().unlock()
	r, err := o.record()
	if err != nil {
		return 0, o.wrap("add", err)
	}
	name := r.LastMember + 1
	if err := o.setMember(key, name, item); err != nil {
		return 0, err
	}
	return name, nil
}

// SetMember sets the item of the member with a name, adding it if it is missing.
func (o *Object) SetMember(key []byte, name, item uint64) error {
	defer o.tx.lock().unlock()
	return o.setMember(key, name, item)
}

func (o *Object) setMember(key []byte, name, item uint64) error {
	return o.write("add", func(r *schema.Record) error {
		if name == 0 || name > math.MaxInt64 {
			return fault.Refuse(fs.ErrInvalid, "%d cannot be a member's name", name)
		}
		entry, spelled, err := o.itemKey(r, schema.FacetMembers, key, name)
		if err != nil {
			return err
		}
		v := schema.Keyed(key, spelled)
		v.SetItem(item)
		if _, err := o.tx.state.PutEntry(r, schema.FacetMembers, entry, v, true); err != nil {
			return err
		}
		return o.edit(func(r *schema.Record) { r.LastMember = max(r.LastMember, name) })
	})
}

// Member returns the item of the member of a key's set that has a name.
func (o *Object) Member(key []byte, name uint64) (uint64, error) {
	defer o.tx.lock().unlock()
	v, err := o.getItem(schema.FacetMembers, key, name)
	return v.Item(), o.wrap("find", err)
}

// Members lists a key's set in the order of insertion.
func (o *Object) Members(key []byte) iter.Seq2[Entry, error] {
	return (&Cursor{o: o, facet: schema.FacetMembers, only: key, narrowed: true}).All()
}

// DeleteMember removes a member from a key's set.
func (o *Object) DeleteMember(key []byte, name uint64) error {
	return o.deleteItem(schema.FacetMembers, key, name)
}

// MemberCursor returns a cursor over all keys and the members of their sets.
func (o *Object) MemberCursor() *Cursor { return &Cursor{o: o, facet: schema.FacetMembers} }
