package schema

import (
	"encoding/binary"
	"time"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/wire"
)

// A Link is a directory entry. It says whether its object is a symbolic link,
// so that following a path reads no records.
type Link struct {
	ID      uint64
	Symlink bool
}

// ChildKey appends the key of a directory's entry.
func ChildKey(dst []byte, dir uint64, name string) []byte {
	return append(StructureKey(dst, dir, FacetChildren), name...)
}

// DecodeLink decodes the value of a directory's entry.
func DecodeLink(value []byte) (Link, error) {
	r := wire.Reader{Rest: value}
	l := Link{Symlink: r.UpTo(1) == 1, ID: r.Uvarint()}
	if !r.Done() || l.ID <= RootID {
		return Link{}, pager.Damaged("a directory entry is malformed")
	}
	return l, nil
}

// Lookup returns the entry of a directory that has a name.
func (s *State) Lookup(dir uint64, name string) (_ Link, found bool, _ error) {
	var buf [128]byte
	e, found, err := s.Map.Get(ChildKey(buf[:0], dir, name))
	if !found {
		return Link{}, false, err
	}
	l, err := DecodeLink(e.Value)
	return l, err == nil, err
}

// Follow returns the object of an entry of dir. An object with children must name
// dir as its parent, so that even in a crafted file every walk is of a tree.
func (s *State) Follow(dir uint64, l Link) (*Record, error) {
	r, err := s.Record(l.ID)
	if err == nil && (r == nil || r.Counts[FacetChildren] > 0 && r.Parent != dir || l.Symlink != (r.Kind == KindSymlink)) {
		err = pager.Damaged("a directory entry does not match object %d", l.ID)
	}
	if err != nil {
		return nil, err
	}
	return r, nil
}

// Listed is Follow for an entry that a walk came upon, in the directory at dirPath.
func (s *State) Listed(dir uint64, dirPath, name string, value []byte) (*Record, error) {
	l, err := DecodeLink(value)
	switch {
	case err != nil:
		return nil, err
	case CheckName(name) != nil:
		return nil, pager.Damaged("a directory entry has an impossible name")
	case len(dirPath)+len(name) >= MaxPathSize:
		return nil, ErrTooDeep
	}
	return s.Follow(dir, l)
}

// AddLink gives dir an entry under a name that is free.
func (s *State) AddLink(dir *Record, name string, child *Record) error {
	var key [128]byte
	var buf [11]byte
	if child.Kind == KindSymlink {
		buf[0] = 1
	}
	dir.Counts[FacetChildren]++
	dir.SetTime(time.Now())
	dir.Dirty = true
	if err := s.Map.Put(block.Entry{Key: ChildKey(key[:0], dir.ID, name), Value: binary.AppendUvarint(buf[:1], child.ID)}); err != nil {
		return err
	}
	return s.addBacklinks(dir, name, child)
}

// RemoveLink removes an entry that dir has.
func (s *State) RemoveLink(dir *Record, name string) error {
	l, _, err := s.Lookup(dir.ID, name)
	if err == nil {
		err = s.DropBacklink(l.ID, dir.ID, name)
	}
	if err != nil {
		return err
	}
	dir.Counts[FacetChildren]--
	dir.SetTime(time.Now())
	dir.Dirty = true
	return s.Map.Delete(ChildKey(nil, dir.ID, name))
}
