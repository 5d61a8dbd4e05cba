package schema

import (
	"cmp"
	"errors"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/store"
)

// CountChanges counts the files, which are all objects but directories, that differ
// from the snapshot that a flushed state comes from. A new time alone is no change,
// and nor is a new name. Damage ends the count.
func (s *State) CountChanges() (counts store.FileCounts, _ error) {
	tx := s.Map.Tx()
	if !tx.KeepsDifferences() {
		return counts, nil
	}
	old, err := tx.Predecessor()
	if err != nil {
		return counts, err
	}
	var counted uint64
	for c, err := range store.Diff(cmp.Or(old, tx.Empty()), s.Map, []byte{store.Structure}) {
		owner, _ := OwnerOf(c.Key)
		if err == nil && owner.ID != counted && owner.Facet != FacetChildren && owner.Facet != FacetBacklinks {
			var count *int64
			if count, err = s.classify(c, owner, &counts); count != nil {
				*count, counted = *count+1, owner.ID
			}
		}
		if errors.Is(err, pager.ErrDamaged) {
			break
		} else if err != nil {
			return counts, err
		}
	}
	return counts, nil
}

// classify returns the count that a change adds to, if any. An object's record comes first.
func (s *State) classify(c store.Change, owner Owner, counts *store.FileCounts) (*int64, error) {
	if owner.Facet != FacetRecord {
		e, found, err := s.Map.Get(StructureKey(nil, owner.ID, FacetRecord))
		if !found {
			return nil, err
		}
		c.Old, c.New = block.Payload{Kind: block.Tombstone}, e
	}
	was, err := fileRecord(owner.ID, c.Old)
	is, newErr := fileRecord(owner.ID, c.New)
	switch err = cmp.Or(err, newErr); {
	case err != nil || was == nil && is == nil:
		return nil, err
	case is == nil:
		return &counts.Removed, nil
	case was == nil && owner.Facet == FacetRecord:
		return &counts.New, nil
	case was == nil || *was != *is:
		return &counts.Changed, nil
	}
	return nil, nil
}

// fileRecord decodes the record of a file, without what does not count as a change.
func fileRecord(id uint64, p block.Payload) (*Record, error) {
	if p.Kind != block.Plain {
		return nil, nil
	}
	r, err := DecodeRecord(id, p.Value)
	if err != nil || r.Mode().IsDir() {
		return nil, err
	}
	r.seconds, r.nanoseconds, r.fingerprint, r.Parent = 0, 0, 0, 0
	return r, nil
}
