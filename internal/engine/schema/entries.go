package schema

import (
	"bytes"
	"io/fs"
	"math"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// maxInline is the longest value that lies in its entry, and so is read with no copy.
const maxInline = 16 << 10

// ErrNoKey reports an entry that is not there.
var ErrNoKey = fault.Refuse(fs.ErrNotExist, "no such key")

// Find returns what an entry of the object's repository holds, as it is stored.
func (s *State) Find(r *Record, entry []byte) ([]byte, error) {
	if r.Counts[FacetRepository] == 0 {
		return nil, ErrNoKey
	}
	e, found, err := s.Map.GetAmong(entry, prefixSize(r.ID), int64(r.Counts[FacetRepository]))
	if found {
		return e.Value, nil
	}
	if err == nil {
		err = ErrNoKey
	}
	return nil, err
}

// Value returns the value of an entry of any facet.
func (s *State) Value(entry []byte) (Value, error) {
	e, found, err := s.Map.Get(entry)
	if err == nil && !found {
		err = ErrNoKey
	}
	if err != nil {
		return Value{}, err
	}
	return DecodeValue(e.Value)
}

// PutEntry stores a value in a facet, and reports whether its key is new. With
// replace unset, an existing value stays.
func (s *State) PutEntry(r *Record, f Facet, entry []byte, v Value, replace bool) (added bool, err error) {
	var stored block.Payload
	first, found := r.Counts[f] == 0, false
	if !first {
		stored, found, err = s.Map.Get(entry)
	}
	if err != nil || found && !replace {
		return false, err
	}
	var old Value
	_, isPlain := Plain(stored.Value)
	if !found {
		r.Counts[f]++
		r.Dirty = true
	} else if !isPlain || len(v.Data.Inline) > maxInline {
		old, err = DecodeValue(stored.Value)
	}
	if err == nil && (old.Key.ID != 0 || len(v.Key.Inline) > maxInline) {
		err = s.replaceBlob(&v.Key, old.Key, maxInline, "")
	}
	if err == nil && (old.Data.ID != 0 || len(v.Data.Inline) > maxInline) {
		err = s.replaceBlob(&v.Data, old.Data, maxInline, s.lastVersion(entry))
	}
	if err != nil {
		return false, err
	}
	return !found, s.putValue(r, entry, &v, first)
}

// putValue stores a value. first says that its facet is empty.
func (s *State) putValue(r *Record, entry []byte, v *Value, first bool) error {
	s.edits.scratch = v.encode(s.edits.scratch[:0])
	e := block.Entry{Key: entry, Value: s.edits.scratch}
	if first {
		return s.Map.PutFirst(e, prefixSize(r.ID))
	}
	return s.Map.Put(e)
}

// replaceBlob frees old, and moves b, which is inline, to a stream if it is longer than limit.
// That stream is the next version of the one with the key replaces.
func (s *State) replaceBlob(b *Blob, old Blob, limit int, replaces string) error {
	data := b.Inline
	if len(data) <= limit {
		return s.freeBlob(old)
	}
	stored, err := s.newStream(old, uint64(len(data)), func(to content.Stream) error {
		to.Replaces = replaces
		return s.Streams.WriteLast(to, data, 0)
	})
	*b = stored
	return err
}

// lastVersion returns the key of the stream that an entry has in the snapshot that the
// state comes from, or "". Failing to find it costs only room.
func (s *State) lastVersion(entry []byte) string {
	old, _ := s.Map.Tx().Predecessor()
	if old == nil {
		return ""
	}
	snapshot := Reading(old)
	v, _ := snapshot.Value(entry)
	return v.Data.Body().Stream.Key
}

// newStream is the one way in which a large value gets its stream, which fill writes.
// The blob that it replaces, which may be empty, can be read until then and is freed after.
func (s *State) newStream(replaced Blob, size uint64, fill func(content.Stream) error) (Blob, error) {
	id, err := s.NewID()
	b := Blob{ID: id, Size: size}
	if err == nil {
		err = fill(b.stream())
	}
	if err != nil {
		return b, err
	}
	return b, s.freeBlob(replaced)
}

func (s *State) freeBlob(b Blob) error {
	if b.ID == 0 {
		return nil
	}
	return s.Streams.Punch(b.stream(), 0, math.MaxInt64)
}

// freeEntry deletes the streams of an entry's value.
func (s *State) freeEntry(e block.Entry) error {
	if _, ok := Plain(e.Value); ok {
		return nil
	}
	v, err := DecodeValue(e.Value)
	if err == nil {
		err = s.freeBlob(v.Key)
	}
	if err != nil {
		return err
	}
	return s.freeBlob(v.Data)
}

// ChangeValue runs a write to the stream of a value, which returns the new size.
func (s *State) ChangeValue(r *Record, entry []byte, write func(Body) (int64, error)) error {
	v, err := s.Value(entry)
	if err == nil && v.Data.ID == 0 {
		err = s.replaceBlob(&v.Data, v.Data, -1, "")
	}
	if err != nil {
		return err
	}
	body := v.Data.Body()
	body.Stream.Replaces = s.lastVersion(entry)
	size, err := write(body)
	if err != nil {
		return err
	}
	v.Data.Size = uint64(size)
	return s.putValue(r, entry, &v, false)
}

// DeleteEntry deletes an entry of a facet.
func (s *State) DeleteEntry(r *Record, f Facet, entry []byte) error {
	old, found, err := s.Map.Get(entry)
	if err == nil && !found {
		err = ErrNoKey
	}
	if err == nil {
		err = s.freeEntry(block.Entry{Value: old.Value})
	}
	if err != nil {
		return err
	}
	r.Counts[f]--
	r.Dirty = true
	return s.Map.Delete(entry)
}

// DeleteEntries deletes the entries of a facet whose keys have a prefix.
func (s *State) DeleteEntries(r *Record, f Facet, prefix []byte) (n uint64, _ error) {
	err := s.Map.DeleteAll(prefix, func(e block.Entry) error {
		n++
		return s.freeEntry(e)
	})
	if err != nil || n == 0 {
		return 0, err
	}
	r.Counts[f] -= n
	r.Dirty = true
	return n, nil
}

// Clear empties every facet but the directory and the history. If the object is
// never used again, the entries of lost leaves can stay where they are.
func (s *State) Clear(r *Record, forGood bool) error {
	deleteAll := s.Map.DeleteAll
	if forGood {
		deleteAll = s.Map.Forsake
	}
	if r.Size > 0 {
		if err := s.Streams.Punch(ContentStream(r.ID), 0, math.MaxInt64); err != nil {
			return err
		}
	}
	for _, f := range ValueFacets {
		if r.Counts[f] > 0 {
			if err := deleteAll(r.Prefix(nil, f), s.freeEntry); err != nil {
				return err
			}
		}
		r.Counts[f] = 0
	}
	r.Dirty = true
	return nil
}

// CopyEntries fills an empty facet of the object with the entries that an object of
// any state has there. Large values get streams of their own. No count is changed.
func (s *State) CopyEntries(r *Record, source *State, from *Record, f Facet) error {
	prefix, sourcePrefix := r.Prefix(nil, f), from.Prefix(nil, f)
	key := bytes.Clone(prefix)
	c, err := source.Map.CursorToCopy(sourcePrefix)
	if err != nil {
		return err
	}
	for first := c.First(); c.Valid; c.Next() {
		v, err := DecodeValue(c.Entry.Value)
		for _, b := range [...]*Blob{&v.Key, &v.Data} {
			if theirs := *b; err == nil && theirs.ID != 0 {
				*b, err = s.newStream(Blob{}, theirs.Size, func(to content.Stream) error { return s.Streams.Copy(to, &source.Streams, theirs.stream()) })
			}
		}
		if err == nil {
			key = append(key[:len(prefix)], c.Entry.Key[len(sourcePrefix):]...)
			err = s.putValue(r, key, &v, first)
		}
		if first = false; err != nil {
			return err
		}
	}
	return c.Err
}
