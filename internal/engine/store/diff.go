package store

import (
	"bytes"
	"errors"
	"iter"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/tree"
)

// A Change is a key with what two states have under it. A state that lacks the key
// has a tombstone.
type Change = tree.Change

// Empty returns a map with no entries, which must only be read.
func (tx *Tx) Empty() *Map { return &Map{tx: tx} }

// Diff lists the entries with a prefix that differ between two states, in key
// order. Within one file its time follows the difference. Between two files it reads
// both, and equal Refs say nothing about content. Neither map may change meanwhile.
// An error ends the list.
func Diff(old, now *Map, prefix []byte) iter.Seq2[Change, error] {
	return func(yield func(Change, error) bool) {
		d := differ{old: old, now: now}
		err := d.start(prefix)
		for err == nil {
			var c Change
			if c, err = d.next(); err == nil && (c.Key == nil || !yield(c, nil)) {
				return
			}
		}
		yield(Change{}, err)
	}
}

// A differ merges the changes between two stored trees with the keys at which
// either state departs from its tree.
type differ struct {
	old, now *Map
	trees    *tree.Differ
	stored   Change // the next of the trees'
	overlays []*keyStream
}

// A keyStream gives keys in ascending order. Its key is nil at the end.
type keyStream struct {
	key  []byte
	next func() ([]byte, error)
}

func (d *differ) start(prefix []byte) (err error) {
	old, now := d.old, d.now
	d.trees, err = tree.NewDiffer([2]tree.Source{old.tx.source(true), now.tx.source(true)}, [2]pager.Ptr{old.root, now.root}, old.tx.SameFile(now.tx), prefix)
	if err == nil {
		d.stored, err = d.trees.Next()
	}
	if err == nil {
		err = d.addOverlays(prefix)
	}
	for _, s := range d.overlays {
		if err == nil {
			s.key, err = s.next()
		}
	}
	return err
}

func (d *differ) addOverlays(prefix []byte) error {
	a, b := d.old.past, d.now.past
	for _, p := range [...]*past{a, b} {
		if p != nil && p.err != nil {
			return p.err
		}
	}
	d.overlays = []*keyStream{d.old.deltaKeys(prefix), d.now.deltaKeys(prefix)}
	if a != nil && b != nil && a.chain.versions.root == b.chain.versions.root && d.old.root == d.now.root && d.old.tx.SameFile(d.now.tx) {
		return d.addVersions(a.chain, min(a.number, b.number), max(a.number, b.number), prefix)
	}
	for _, p := range [...]*past{a, b} {
		if p != nil {
			if err := d.addVersions(p.chain, p.number, p.chain.top, prefix); err != nil {
				return err
			}
		}
	}
	return nil
}

// maxListed bounds the bytes of the keys that a differ sorts.
const maxListed = 4 << 20

var errLongLists = errors.New("the lists are long")

// addVersions adds the keys of the versions from one number up to another. If they are
// many, it takes all that have a version from the first on, which come sorted.
func (d *differ) addVersions(c *chain, from, to uint64, prefix []byte) error {
	var keys [][]byte
	room := maxListed
	if len(prefix) > 1 { // then few may be wanted, and the tree has those side by side
		room = 4 << 10
	}
	err := c.listed(from, to, func(key []byte, _ uint64) error {
		if bytes.HasPrefix(key, prefix) {
			keys = append(keys, key)
		}
		if room -= len(key) + block.SlotSize; room < 0 {
			return errLongLists
		}
		return nil
	})
	s := new(keyStream)
	if d.overlays = append(d.overlays, s); errors.Is(err, errLongLists) {
		versions := (&past{chain: c, number: from}).cursor(prefix)
		s.next = func() (_ []byte, err error) {
			if versions.key == nil {
				err = versions.seek(prefix, +1)
			} else {
				err = versions.step(+1)
			}
			return versions.key, err
		}
		return nil
	}
	slices.SortFunc(keys, bytes.Compare)
	keys = slices.CompactFunc(keys, bytes.Equal)
	s.next = func() (key []byte, _ error) {
		if len(keys) > 0 {
			key, keys = keys[0], keys[1:]
		}
		return key, nil
	}
	return err
}

func (m *Map) deltaKeys(prefix []byte) *keyStream {
	var c tree.Cursor
	_ = c.Seek(nil, m.delta.Tree, prefix, +1)
	return &keyStream{next: func() ([]byte, error) {
		if key := c.Entry.Key; c.Valid && bytes.HasPrefix(key, prefix) {
			return key, c.Step(+1)
		}
		return nil, nil
	}}
}

// next returns a change with no key at the end.
func (d *differ) next() (c Change, err error) {
	for {
		c = Change{Key: d.stored.Key}
		for _, s := range d.overlays {
			if s.key != nil && (c.Key == nil || bytes.Compare(s.key, c.Key) < 0) {
				c.Key = s.key
			}
		}
		if c.Key == nil {
			return c, nil
		}
		overlaid := false
		for _, s := range d.overlays {
			if err == nil && bytes.Equal(s.key, c.Key) {
				overlaid = true
				s.key, err = s.next()
			}
		}
		if err == nil && bytes.Equal(d.stored.Key, c.Key) {
			c = d.stored
			d.stored, err = d.trees.Next()
		}
		if err == nil && (overlaid || d.old.past != nil || d.now.past != nil) {
			if c.Old, err = d.old.payload(c.Key); err == nil {
				c.New, err = d.now.payload(c.Key)
			}
		}
		if err != nil || !c.Old.Equal(c.New) {
			return c, err
		}
	}
}

// payload is Get with a tombstone for a key that is not there.
func (m *Map) payload(key []byte) (block.Payload, error) {
	p, found, err := m.Get(key)
	if !found {
		return tree.Absent, err
	}
	return p, nil
}
