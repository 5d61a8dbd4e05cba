package coffer

import (
	"cmp"
	"encoding/binary"
	"errors"
	"io/fs"
	"iter"
	"math"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// The dictionary maps keys to 64-bit items, with CFF's two kinds of duplicate.
// Items from InsertItem are a set under their key, in item order. Members from
// AddMember each get a name, and stay in the order they came. The two do not mix.

// itemKey returns the entry key of an item, or of a member's name.
func (o *Object) itemKey(r *record, f facet, key []byte, n uint64) (entry []byte, spelled bool, err error) {
	if entry, spelled, err = o.entryKey(nil, r, f, key); err != nil {
		return nil, false, err
	}
	if f == facetDictionary && r.itemOrder != "" {
		order := o.tx.db.options.ItemOrders[r.itemOrder]
		if order == nil {
			return nil, false, fault.Refuse(ErrUnknownOrder, "its items are in the order %q, which is not in Options.ItemOrders", r.itemOrder)
		}
		entry = binary.BigEndian.AppendUint64(entry, order(n))
	}
	return binary.BigEndian.AppendUint64(entry, n), spelled, nil
}

func (o *Object) getItem(f facet, key []byte, n uint64) (value, error) {
	r, err := o.record()
	if err != nil {
		return value{}, err
	}
	entry, _, err := o.itemKey(r, f, key, n)
	if err != nil {
		return value{}, err
	}
	return o.tx.getValue(entry)
}

func (o *Object) deleteItem(f facet, key []byte, n uint64) error {
	defer o.tx.lock().unlock()
	return o.write("delete", func(r *record) error {
		entry, _, err := o.itemKey(r, f, key, n)
		if err != nil {
			return err
		}
		return o.deleteEntry(f, entry)
	})
}

// InsertItem adds an item to those under a key, and reports whether it is new there.
func (o *Object) InsertItem(key []byte, item uint64) (added bool, err error) {
	defer o.tx.lock().unlock()
	err = o.write("insert", func(r *record) error {
		entry, spelled, err := o.itemKey(r, facetDictionary, key, item)
		if err == nil {
			added, err = o.putEntry(facetDictionary, entry, keyed(key, spelled), false)
		}
		return err
	})
	return added, err
}

// HasItem reports whether an item is under a key.
func (o *Object) HasItem(key []byte, item uint64) (bool, error) {
	defer o.tx.lock().unlock()
	_, err := o.getItem(facetDictionary, key, item)
	if errors.Is(err, errNoKey) {
		return false, nil
	}
	return err == nil, o.wrap("find", err)
}

// FirstItem returns the first item under a key.
func (o *Object) FirstItem(key []byte) (uint64, error) {
	c := &Cursor{o: o, facet: facetDictionary, only: key, narrowed: true, watched: true}
	if !c.First() {
		return 0, cmp.Or(c.Err(), o.wrap("find", errNoKey))
	}
	return c.Entry().Item, nil
}

// Items lists the items under a key.
func (o *Object) Items(key []byte) iter.Seq2[Entry, error] {
	return (&Cursor{o: o, facet: facetDictionary, only: key, narrowed: true}).All()
}

// DeleteItem removes one item from under a key.
func (o *Object) DeleteItem(key []byte, item uint64) error {
	return o.deleteItem(facetDictionary, key, item)
}

// DeleteItems removes all items under a key, and returns how many there were.
func (o *Object) DeleteItems(key []byte) (count int64, err error) {
	defer o.tx.lock().unlock()
	err = o.write("delete", func(r *record) error {
		prefix, _, err := o.entryKey(nil, r, facetDictionary, key)
		if err != nil {
			return err
		}
		n, err := o.deleteEntries(facetDictionary, prefix)
		count = int64(n)
		return err
	})
	return count, err
}

// ItemCursor returns a cursor over all keys and their items.
func (o *Object) ItemCursor() *Cursor { return &Cursor{o: o, facet: facetDictionary} }

// AddMember appends an item to a key's set and returns its name: a number above
// 0 that the object has never used. A name can itself serve as a key or an item.
func (o *Object) AddMember(key []byte, item uint64) (uint64, error) {
	defer o.tx.lock().unlock()
	r, err := o.record()
	if err != nil {
		return 0, o.wrap("add", err)
	}
	name := r.lastMember + 1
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
	return o.write("add", func(r *record) error {
		if name == 0 || name > math.MaxInt64 {
			return fault.Refuse(fs.ErrInvalid, "%d cannot be a member's name", name)
		}
		entry, spelled, err := o.itemKey(r, facetMembers, key, name)
		if err != nil {
			return err
		}
		v := keyed(key, spelled)
		v.setItem(item)
		if _, err := o.putEntry(facetMembers, entry, v, true); err != nil {
			return err
		}
		return o.edit(func(r *record) { r.lastMember = max(r.lastMember, name) })
	})
}

func (v *value) setItem(item uint64) {
	v.isItem, v.data.inline = true, binary.BigEndian.AppendUint64(nil, item)
}

func (v *value) item() uint64 {
	if !v.isItem {
		return 0
	}
	return binary.BigEndian.Uint64(v.data.inline)
}

// Member returns the item of the member of a key's set that has a name.
func (o *Object) Member(key []byte, name uint64) (uint64, error) {
	defer o.tx.lock().unlock()
	v, err := o.getItem(facetMembers, key, name)
	return v.item(), o.wrap("find", err)
}

// Members lists a key's set in the order of insertion.
func (o *Object) Members(key []byte) iter.Seq2[Entry, error] {
	return (&Cursor{o: o, facet: facetMembers, only: key, narrowed: true}).All()
}

// DeleteMember removes a member from a key's set.
func (o *Object) DeleteMember(key []byte, name uint64) error {
	return o.deleteItem(facetMembers, key, name)
}

// MemberCursor returns a cursor over all keys and the members of their sets.
func (o *Object) MemberCursor() *Cursor { return &Cursor{o: o, facet: facetMembers} }
