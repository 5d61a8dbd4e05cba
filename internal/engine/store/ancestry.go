package store

import (
	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/wire"
)

// An Ancestry has the parents of each snapshot that a file has, or once had.
type Ancestry map[ID][]ID

// Ancestry returns that of the file, and the snapshots that it still has.
func (tx *Tx) Ancestry() (Ancestry, map[ID]Snapshot, error) {
	all, err := tx.Snapshots()
	if err != nil {
		return nil, nil, err
	}
	ancestry, kept := Ancestry{}, map[ID]Snapshot{}
	for e, err := range tx.system.Cursor([]byte{spaceAncestors}).All() {
		if err != nil {
			return nil, nil, err
		}
		r := wire.Reader{Rest: e.Value}
		parents := readIDs(&r)
		if !r.Done() || len(e.Key) != 1+len(ID{}) {
			return nil, nil, pager.Damaged("the record of a deleted snapshot is malformed")
		}
		ancestry[ID(e.Key[1:])] = parents
	}
	for _, s := range all {
		ancestry[s.ID], kept[s.ID] = s.Parents, s
	}
	return ancestry, kept, nil
}

// AddAncestor records a snapshot that another copy of the file has deleted, as if this one had.
func (tx *Tx) AddAncestor(id ID, parents []ID) error {
	tx.unlogged = true
	tx.system.set(block.Entry{Key: append([]byte{spaceAncestors}, id[:]...), Value: appendIDs(nil, parents)})
	return tx.system.bound()
}

// Line returns some snapshots with all their ancestors.
func (a Ancestry) Line(tips ...ID) map[ID]bool {
	line, waiting := map[ID]bool{}, append([]ID(nil), tips...)
	for len(waiting) > 0 {
		id := waiting[len(waiting)-1]
		if waiting = waiting[:len(waiting)-1]; !line[id] {
			line[id], waiting = true, append(waiting, a[id]...)
		}
	}
	return line
}

// Nearest returns, in no order, the common ancestors of two snapshots from which no
// other common ancestor descends. A snapshot counts as its own ancestor.
func (a Ancestry) Nearest(x, y ID) (nearest []ID) {
	var common, parents []ID
	ofX := a.Line(x)
	for id := range a.Line(y) {
		if ofX[id] {
			common, parents = append(common, id), append(parents, a[id]...)
		}
	}
	older := a.Line(parents...)
	for _, id := range common {
		if !older[id] {
			nearest = append(nearest, id)
		}
	}
	return nearest
}

// NotePurge records that the snapshots may lack something that they have in other copies.
// Format 1, which cannot be merged, keeps no such record.
func (tx *Tx) NotePurge() (err error) {
	if tx.KeepsDifferences() {
		_, err = tx.next(purgeCounter, 0)
	}
	return err
}

// WasPurged reports whether [Tx.NotePurge] has left its record.
func (tx *Tx) WasPurged() (bool, error) {
	n, err := tx.system.number(purgeCounter.key())
	return n > 0, err
}
