package store

import (
	"encoding/binary"
	"errors"
	"sync/atomic"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/tree"
)

// A Map is a stored tree with its delta, as one transaction sees them. The keys
// and values that it returns never change, and outlive the transaction.
type Map struct {
	tx      *Tx
	root    pager.Ptr
	base    tree.Tree
	delta   delta
	past    *past // in place of the delta, in a thin snapshot
	toStore bool  // what is read from it may be stored again
	folder  *folder
	index   atomic.Pointer[index] // the last one used that is built
	vacant  []byte                // see PutFirst
	edits   uint64                // tells cursors to find their place again
}

func (m *Map) reset(root pager.Ptr, d frozenDelta) {
	m.setRoot(root)
	m.delta = d.thaw()
}

func (m *Map) setRoot(root pager.Ptr) {
	m.root, m.base = root, tree.Stored(root)
	m.edits++
	if m.index.Load() != nil {
		m.index.Store(nil)
	}
}

// Tx returns the map's transaction.
func (m *Map) Tx() *Tx { return m.tx }

// Get returns what is under key.
func (m *Map) Get(key []byte) (block.Payload, bool, error) {
	if m.past != nil {
		return m.past.get(key)
	}
	if e, found := m.delta.get(key); found {
		return e, e.Kind != block.Tombstone, nil
	}
	return m.base.Get(m.tx.source(m.toStore), key)
}

// Put stores a copy of e. The caller has checked that the transaction writes.
func (m *Map) Put(e block.Entry) error {
	m.set(e)
	return m.tx.record(e)
}

// PutFirst is Put when no entry has the first prefixLen bytes of e's key. If their
// place lies in a lost leaf, it takes them out of that, so that they can be listed.
func (m *Map) PutFirst(e block.Entry, prefixLen int) error {
	if !isData(e.Key[0]) || !m.base.IsLost(m.tx, e.Key) {
		return m.Put(e)
	}
	m.set(e)
	m.vacant = e.Key[:prefixLen]
	defer func() { m.vacant = nil }()
	return m.tx.fold()
}

// Delete removes the entry under key, if any.
func (m *Map) Delete(key []byte) error {
	if err := m.unset(key); err != nil {
		return err
	}
	return m.tx.record(block.Entry{Key: key, Kind: block.Tombstone})
}

// DeleteAll removes the entries whose keys start with prefix. If visit is not
// nil it sees each one first.
func (m *Map) DeleteAll(prefix []byte, visit func(block.Entry) error) error {
	return m.deleteAll(prefix, visit, false)
}

// Forsake is DeleteAll for a prefix that will never be used again, so that it can
// leave the entries of lost leaves where they are.
func (m *Map) Forsake(prefix []byte, visit func(block.Entry) error) error {
	return m.deleteAll(prefix, visit, isData(prefix[0]))
}

func (m *Map) deleteAll(prefix []byte, visit func(block.Entry) error, passLost bool) error {
	for e, err := range m.Cursor(prefix).All() {
		if passLost && errors.Is(err, pager.ErrDamaged) {
			continue
		}
		if err == nil && visit != nil {
			err = visit(e)
		}
		if err == nil {
			err = m.Delete(e.Key)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// set and unset change the delta without logging, for changes that a checkpoint commits.
func (m *Map) set(e block.Entry) {
	m.delta.put(e)
	m.edits++
}

func (m *Map) unset(key []byte) error {
	_, stored, err := m.base.Get(m.tx, key)
	switch {
	case stored || errors.Is(err, pager.ErrDamaged) && isData(key[0]):
		m.set(block.Entry{Key: key, Kind: block.Tombstone})
	case err != nil:
		return err
	default:
		m.delta.remove(key)
		m.edits++
	}
	return nil
}

// number returns the uvarint under key, or 0.
func (m *Map) number(key []byte) (uint64, error) {
	e, found, err := m.Get(key)
	if !found {
		return 0, err
	}
	n, size := binary.Uvarint(e.Value)
	if size <= 0 {
		return 0, pager.Damaged("a count is malformed")
	}
	return n, nil
}

func numberEntry(key []byte, n uint64) block.Entry {
	return block.Entry{Key: key, Value: binary.AppendUvarint(nil, n)}
}

func (m *Map) setNumber(key []byte, n uint64) error {
	if n == 0 {
		return m.unset(key)
	}
	m.set(numberEntry(key, n))
	return nil
}
