package schema

import (
	"github.com/cofferfs/coffer/internal/engine/store"
)

// FindNames calls found with each directory entry of the objects with some ids. It
// passes over the root, and ids that no object has. Each directory is searched at most once.
func (s *State) FindNames(ids []uint64, found func(id, dir uint64, name string)) error {
	wanted := map[uint64]map[uint64]uint64{} // by parent, which is 0 if unknown: id → names to find
	for _, id := range ids {
		r, err := s.Record(id)
		if err != nil {
			return err
		}
		if r == nil || id == RootID {
			continue
		}
		if wanted[r.Parent] == nil {
			wanted[r.Parent] = map[uint64]uint64{}
		}
		wanted[r.Parent][id] = r.ExtraLinks + 1
	}
	for dir, missing := range wanted {
		prefix := []byte{store.Structure}
		if dir != 0 {
			prefix = StructureKey(nil, dir, FacetChildren)
		}
		if err := s.searchNames(prefix, missing, found); err != nil {
			return err
		}
	}
	return nil
}

// searchNames goes through the directory entries with a prefix until no name is missing.
func (s *State) searchNames(prefix []byte, missing map[uint64]uint64, found func(id, dir uint64, name string)) error {
	c := s.Map.Cursor(prefix)
	for c.First(); c.Valid && len(missing) > 0; c.Next() {
		owner, _ := OwnerOf(c.Entry.Key)
		if owner.Facet != FacetChildren {
			continue
		}
		l, err := DecodeLink(c.Entry.Value)
		if err != nil {
			return err
		}
		if left := missing[l.ID]; left > 0 {
			found(l.ID, owner.ID, string(c.Entry.Key[prefixSize(owner.ID):]))
			if missing[l.ID]--; left == 1 {
				delete(missing, l.ID)
			}
		}
	}
	return c.Err
}
