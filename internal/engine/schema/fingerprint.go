package schema

import (
	"errors"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/store"
)

// partialMark stands in the place of the fingerprint of an object that a salvage kept
// with zeros for what was lost. It is "partial!" in ASCII.
const partialMark = 0x7061727469616C21

// Fingerprint returns the note of where an object's content came from, or 0.
// Nothing else reads it. It helps only the next pack, so format 2 keeps it out of the
// record and of snapshots, but for those that an upgrade has brought along.
func (s *State) Fingerprint(r *Record) (uint64, error) {
	switch tx := s.Map.Tx(); {
	case r.IsPartial():
		return 0, nil
	case r.fingerprint == 0 && tx.KeepsDifferences() && s.Map == &tx.Main:
		return tx.Note(r.ID)
	}
	return r.fingerprint, nil
}

// SetFingerprint is the one way to set or clear a fingerprint. Setting one ends
// the mark of a partial object, and clearing it does not.
func (s *State) SetFingerprint(r *Record, fingerprint uint64) error {
	tx, inRecord := s.Map.Tx(), fingerprint
	if tx.KeepsDifferences() && fingerprint != r.fingerprint {
		inRecord = 0
	}
	if r.fingerprint != inRecord && (fingerprint != 0 || !r.IsPartial()) {
		r.fingerprint, r.Dirty = inRecord, true
	}
	if !tx.KeepsDifferences() {
		return nil
	}
	return tx.SetNote(r.ID, fingerprint-inRecord)
}

// DropFingerprints clears those of the objects that are not the same in another state.
func (s *State) DropFingerprints(other *store.Map) error {
	tx := s.Map.Tx()
	if !tx.KeepsDifferences() {
		return nil
	}
	var ids []uint64
	for c, err := range store.Diff(s.Map, other, []byte{store.Structure}) {
		if errors.Is(err, pager.ErrDamaged) || len(ids) == maxRecords {
			return tx.DropNotes()
		} else if err != nil {
			return err
		}
		if owner, _ := OwnerOf(c.Key); len(ids) == 0 || ids[len(ids)-1] != owner.ID {
			ids = append(ids, owner.ID)
		}
	}
	for _, id := range ids {
		if err := tx.SetNote(id, 0); err != nil {
			return err
		}
	}
	return nil
}

// IsPartial reports whether the object has zeros in place of something that was lost.
func (r *Record) IsPartial() bool { return r.fingerprint == partialMark }

// SetPartial sets or clears that mark.
func (r *Record) SetPartial(partial bool) {
	if partial {
		r.fingerprint = partialMark
	} else if r.IsPartial() {
		r.fingerprint = 0
	}
}
