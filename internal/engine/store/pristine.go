package store

import (
	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/tree"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// Readers are lent keys and values that lie in cached leaves and in the delta. If
// one changes them by mistake, that must not reach the file. So both have a sum,
// and are read from the file again if it no longer holds when they are stored.

func entrySum(key, value []byte) uint64 { return xxh3.Hash(value) * (xxh3.Hash(key) | 1) }

// pristine returns the stored node at ptr, given the cached one.
func (tx *Tx) pristine(ptr pager.Ptr, n *tree.Node) (*tree.Node, error) {
	if n.Level > 0 || n.Sum == xxh3.Hash(n.Area()) {
		return n, nil
	}
	tx.store.cache.Remove(pageKey(ptr))
	return tx.Load(ptr)
}

// pristineLeaves loads leaves as the file has them.
type pristineLeaves struct{ *Tx }

func (s pristineLeaves) Load(ptr pager.Ptr) (*tree.Node, error) {
	n, err := s.Tx.Load(ptr)
	if err != nil {
		return nil, err
	}
	return s.pristine(ptr, n)
}

// source returns what loads the transaction's blocks. If what is read may be stored,
// it checks each leaf first.
func (tx *Tx) source(toStore bool) tree.Source {
	if toStore {
		return tree.Unlinked{Source: pristineLeaves{tx}}
	}
	return tx
}

// CursorToCopy is Cursor for entries that will be stored again.
func (m *Map) CursorToCopy(prefix []byte) (*Cursor, error) {
	c := m.Cursor(prefix)
	c.toStore = true
	if key, _ := m.deltaKeys(prefix).next(); key == nil {
		return c, nil
	}
	switch tx := m.tx; {
	case !tx.Writes() && !tx.deltaIsPristine.Load():
		if !m.delta.isPristine() {
			return nil, errLentChanged
		}
		tx.deltaIsPristine.Store(true)
	case tx.Writes() && !tx.deltaRestored:
		tx.deltaRestored = true
		return c, tx.restoreDelta()
	}
	return c, nil
}

var errLentChanged = fault.Errorf("the program has changed a key or value that it was only lent; open the coffer again")

func (d *delta) isPristine() bool {
	sum := d.sum
	for e := range d.all() {
		sum -= entrySum(e.Key, e.Value)
	}
	return sum == 0
}

// restoreDelta makes the main delta of a write transaction what its entries were
// when they were put. Only those of earlier commits have been lent.
func (tx *Tx) restoreDelta() error {
	if tx.folded || !tx.version.commit.HasLog() || tx.Main.delta.isPristine() {
		return nil
	}
	fresh, err := load(tx.version.pager, nil)
	if err != nil {
		return err
	}
	defer fresh.release()
	tx.Main.reset(tx.Main.root, fresh.main)
	system := frozenDelta{}.thaw() // it lends nothing
	return replay(tx.log, &tx.Main.delta, &system)
}
