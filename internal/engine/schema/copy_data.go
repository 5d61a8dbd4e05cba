package schema

import "io/fs"

// CopyData gives an object that has no data the repository, the dictionary and the
// stack of an object of any state, with their options. A failure must be rolled back.
func (s *State) CopyData(id uint64, source *State, sourceID uint64) error {
	r, err := s.Record(id)
	if err != nil {
		return err
	}
	from, err := source.Record(sourceID)
	if err != nil {
		return err
	}
	if r == nil || from == nil {
		return fs.ErrNotExist
	}
	r.LastMember, r.Seed, r.BlockSize, r.KeyOrder, r.ItemOrder = from.LastMember, from.Seed, from.BlockSize, from.KeyOrder, from.ItemOrder
	r.Dirty = true
	for f := FacetRepository; f.IsData() && err == nil; f++ {
		if r.Counts[f] = from.Counts[f]; r.Counts[f] > 0 {
			err = s.CopyEntries(r, source, from, f)
		}
	}
	return err
}
