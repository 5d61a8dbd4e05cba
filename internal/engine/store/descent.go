package store

import (
	"iter"
	"math"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/wire"
)

// Descent lists the snapshot with a number and then its first parents, passing over those
// that have been deleted. Number 0 starts from the snapshot that the main map comes from.
// In format 1, each snapshot counts as the parent of the next. An error ends the list.
func (tx *Tx) Descent(number uint64) iter.Seq2[Snapshot, error] {
	return func(yield func(Snapshot, error) bool) {
		s, err := tx.startOfDescent(number)
		for ; err == nil && s.Number != 0; s, err = tx.firstParent(s) {
			if !yield(s, nil) {
				return
			}
		}
		if err != nil {
			yield(Snapshot{}, err)
		}
	}
}

func (tx *Tx) startOfDescent(number uint64) (Snapshot, error) {
	if number != 0 {
		s, found, err := tx.Snapshot(number)
		if !found && err == nil {
			err = errSnapshotGone
		}
		return s, err
	}
	head, err := tx.Head()
	if err != nil || head.Number == 0 && tx.KeepsDifferences() {
		return Snapshot{}, err
	}
	return tx.firstParent(Snapshot{Number: math.MaxUint64, Parents: []ID{head.ID}})
}

// firstParent returns a snapshot with number 0 if none is left. A parent always has a lower number.
func (tx *Tx) firstParent(child Snapshot) (Snapshot, error) {
	s, err := tx.SnapshotBefore(child.Number)
	if err != nil || !tx.KeepsDifferences() || len(child.Parents) > 0 && s.ID == child.Parents[0] {
		return s, err
	}
	id, found, err := tx.firstKept(child.Parents)
	if !found {
		return Snapshot{}, err
	}
	for err == nil && s.Number != 0 && s.ID != id {
		s, err = tx.SnapshotBefore(s.Number)
	}
	return s, err
}

// firstKept follows first parents until one has not been deleted.
func (tx *Tx) firstKept(parents []ID) (_ ID, found bool, _ error) {
	for seen := map[ID]bool{}; len(parents) > 0; {
		id := parents[0]
		e, deleted, err := tx.system.Get(append([]byte{spaceAncestors}, id[:]...))
		if !deleted {
			return id, err == nil, err
		}
		r := wire.Reader{Rest: e.Value}
		if parents = readIDs(&r); r.Failed || seen[id] {
			return id, false, pager.Damaged("the record of a deleted snapshot is malformed")
		}
		seen[id] = true
	}
	return ID{}, false, nil
}
