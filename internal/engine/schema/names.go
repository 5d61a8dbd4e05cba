package schema

import (
	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/engine/wire"
)

// This file leads from an object back to its names. A record has its parent's id, and a
// small directory is quickly searched. So only the children of a large one, and files that
// have been hard-linked, get a *backlink* for each name, and only in format 2:
//
//	object id | FacetBacklinks | the directory's id | name  →  an empty value
//
// A backlink may be missing, but none outlives its link.

// largeDirectory is the number of children from which they get backlinks.
const largeDirectory = 1024

var emptyValue = []byte{0}

// BacklinkKey appends the key of the backlink of an object's name in a directory.
func BacklinkKey(dst []byte, id, dir uint64, name string) []byte {
	return append(wire.AppendOrdered(StructureKey(dst, id, FacetBacklinks), dir), name...)
}

// HasBacklink reports whether an object's name in a directory has one.
func (s *State) HasBacklink(id, dir uint64, name string) (bool, error) {
	if !s.Map.Tx().KeepsDifferences() {
		return false, nil
	}
	var buf [128]byte
	_, found, err := s.Map.Get(BacklinkKey(buf[:0], id, dir, name))
	return found, err
}

// FollowBacklink reads the key of a backlink, and reports whether that link exists.
func (s *State) FollowBacklink(key []byte) (dir uint64, name string, exists bool, _ error) {
	owner, _ := OwnerOf(key)
	r := wire.Reader{Rest: key[min(prefixSize(owner.ID), len(key)):]}
	dir, name = r.Ordered(), string(r.Rest)
	l, found, err := s.Lookup(dir, name)
	return dir, name, found && !r.Failed && l.ID == owner.ID, err
}

func (s *State) putBacklink(id, dir uint64, name string) error {
	var buf [128]byte
	return s.Map.Put(block.Entry{Key: BacklinkKey(buf[:0], id, dir, name), Value: emptyValue})
}

// addBacklinks adds those that a new link calls for.
func (s *State) addBacklinks(dir *Record, name string, child *Record) error {
	switch children := dir.Counts[FacetChildren]; {
	case !s.Map.Tx().KeepsDifferences() || children < largeDirectory && child.Parent != 0:
		return nil
	case children != largeDirectory:
		return s.putBacklink(child.ID, dir.ID, name)
	}
	prefix := dir.Prefix(nil, FacetChildren)
	for e, err := range s.Map.Cursor(prefix).All() {
		l, linkErr := DecodeLink(e.Value)
		if err != nil || linkErr != nil { // damage nearby is no reason to refuse the new link
			continue
		}
		name := string(e.Key[len(prefix):])
		if has, err := s.HasBacklink(l.ID, dir.ID, name); err == nil && !has {
			if err := s.putBacklink(l.ID, dir.ID, name); err != nil {
				return err
			}
		}
	}
	return nil
}

// DropBacklink deletes the backlink, if any, of a link that is being removed.
func (s *State) DropBacklink(id, dir uint64, name string) error {
	if has, err := s.HasBacklink(id, dir, name); !has {
		return err
	}
	return s.Map.Delete(BacklinkKey(nil, id, dir, name))
}

// ForgetParent readies an object for a further name. Its first gets a backlink
// in place of the parent's id.
func (s *State) ForgetParent(r *Record) error {
	dir := r.Parent
	if r.Parent, r.Dirty = 0, true; dir == 0 || !s.Map.Tx().KeepsDifferences() {
		return nil
	}
	prefix := StructureKey(nil, dir, FacetChildren)
	c := s.Map.Cursor(prefix)
	// Further on in a large directory it has one already, unless an upgrade brought it along.
	for n := 0; n < largeDirectory && (n == 0 && c.First() || c.Next()); n++ {
		if l, _ := DecodeLink(c.Entry.Value); l.ID == r.ID {
			return s.putBacklink(r.ID, dir, string(c.Entry.Key[len(prefix):]))
		}
	}
	return nil
}

// FindNames calls found with each directory entry of the objects with some ids. It passes over
// the root, and ids that no object has. Each directory is searched at most once.
func (s *State) FindNames(ids []uint64, found func(id, dir uint64, name string)) error {
	wanted := map[uint64]map[uint64]uint64{} // by parent, which is 0 if unknown: id → names to find
	for _, id := range ids {
		r, err := s.Record(id)
		done := r == nil || id == RootID
		if !done {
			done, err = s.followBacklinks(r, found)
		}
		if err != nil {
			return err
		}
		if done {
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

// followBacklinks calls found with each of an object's names if all have backlinks, and reports that.
func (s *State) followBacklinks(r *Record, found func(id, dir uint64, name string)) (bool, error) {
	type link struct {
		dir  uint64
		name string
	}
	var links []link
	c := s.Map.Cursor(r.Prefix(nil, FacetBacklinks))
	for c.First(); c.Valid; c.Next() {
		dir, name, exists, err := s.FollowBacklink(c.Entry.Key)
		if !exists {
			return false, err
		}
		links = append(links, link{dir, name})
	}
	if uint64(len(links)) != r.ExtraLinks+1 {
		return false, c.Err
	}
	for _, l := range links {
		found(r.ID, l.dir, l.name)
	}
	return true, nil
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
