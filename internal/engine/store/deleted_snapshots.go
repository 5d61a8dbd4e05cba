package store

import (
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/wire"
)

// DeletedSnapshots returns the parents that each deleted snapshot had.
func (tx *Tx) DeletedSnapshots() (map[ID][]ID, error) {
	deleted := map[ID][]ID{}
	for e, err := range tx.system.Cursor([]byte{spaceAncestors}).All() {
		if err != nil {
			return nil, err
		}
		r := wire.Reader{Rest: e.Value}
		parents := readIDs(&r)
		if r.Failed || len(e.Key) != 1+len(ID{}) {
			return nil, pager.Damaged("the record of a deleted snapshot is malformed")
		}
		deleted[ID(e.Key[1:])] = parents
	}
	return deleted, nil
}
