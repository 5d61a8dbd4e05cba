package schema

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/wire"
	"github.com/cofferfs/coffer/weave"
)

// The log is the facet with all of a history but its lines. These start its keys.
const (
	currentKey = "c"
	noteKey    = "n" // and the change's number
	viewKey    = "v" // and the view's name
)

// ErrBadLog reports a history's log that cannot be right.
var ErrBadLog = pager.Damaged("the log of its history is malformed")

// A Note says who made a change, when and why.
type Note struct {
	Number  int
	Message string
	Author  string
	Time    time.Time
}

func logKey(r *Record, key string) []byte { return append(r.Prefix(nil, FacetLog), key...) }

func (s *State) putLog(r *Record, entry, data []byte) error {
	_, err := s.PutEntry(r, FacetLog, entry, ValueOf(data), true)
	return err
}

// scanLog visits the log's entries of one kind, with the rest of their keys.
func (s *State) scanLog(r *Record, kind string, visit func(key, data []byte) error) error {
	prefix := logKey(r, kind)
	c := s.Map.Cursor(prefix)
	for c.First(); c.Valid; c.Next() {
		v, err := DecodeValue(c.Entry.Value)
		var data []byte
		if err == nil {
			data, err = s.ReadAll(v.Data.Body())
		}
		if err == nil {
			err = visit(c.Entry.Key[len(prefix):], data)
		}
		if err != nil {
			return err
		}
	}
	return c.Err
}

// PutNote stores the note of a change, unless it says nothing.
func (s *State) PutNote(r *Record, n Note) error {
	if n.Time.IsZero() && n.Message == "" && n.Author == "" {
		return nil
	}
	data := binary.AppendUvarint(nil, uint64(n.Time.Unix()))
	data = binary.AppendUvarint(data, uint64(n.Time.Nanosecond()))
	data = append(wire.AppendString(data, n.Author), n.Message...)
	return s.putLog(r, wire.AppendOrdered(logKey(r, noteKey), uint64(n.Number)), data)
}

// Notes visits the notes that are stored, in order.
func (s *State) Notes(r *Record, visit func(Note)) error {
	return s.scanLog(r, noteKey, func(key, data []byte) error {
		k, in := wire.Reader{Rest: key}, wire.Reader{Rest: data}
		number, seconds, nanoseconds, author := k.Ordered(), in.Uvarint(), in.UpTo(1e9-1), in.String()
		if !k.Done() || in.Failed || number-1 >= r.Changes {
			return ErrBadLog
		}
		visit(Note{int(number), string(in.Rest), string(author), time.Unix(int64(seconds), nanoseconds)})
		return nil
	})
}

func decodeSet(data []byte) (set weave.Set, _ error) {
	if set.UnmarshalText(data) != nil {
		return set, ErrBadLog
	}
	return set, nil
}

// CurrentView returns the changes that make up the object's content.
func (s *State) CurrentView(r *Record) (weave.Set, error) {
	v, err := s.Value(logKey(r, currentKey))
	if errors.Is(err, ErrNoKey) {
		err = ErrBadLog
	}
	var data []byte
	if err == nil {
		data, err = s.ReadAll(v.Data.Body())
	}
	if err != nil {
		return weave.Set{}, err
	}
	return decodeSet(data)
}

// SetCurrentView stores the current view, and leaves the content to the caller.
func (s *State) SetCurrentView(r *Record, set weave.Set) error {
	return s.putLog(r, logKey(r, currentKey), []byte(set.String()))
}

// Views returns the named views.
func (s *State) Views(r *Record) (map[string]weave.Set, error) {
	views := map[string]weave.Set{}
	err := s.scanLog(r, viewKey, func(name, data []byte) (err error) {
		views[string(name)], err = decodeSet(data)
		return err
	})
	if err != nil {
		return nil, err
	}
	return views, nil
}

// PutView stores a named view.
func (s *State) PutView(r *Record, name string, set weave.Set) error {
	return s.putLog(r, logKey(r, viewKey+name), []byte(set.String()))
}

// DeleteView deletes a named view.
func (s *State) DeleteView(r *Record, name string) error {
	return s.DeleteEntry(r, FacetLog, logKey(r, viewKey+name))
}
