package coffer

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"time"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/wire"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/weave"
)

// The log is the facet with all of a history but its lines. These start its
// keys; docs/internals/format.md has the layout.
const (
	currentKey = "c"
	noteKey    = "n" // and the change's number
	viewKey    = "v" // and the view's name
)

// maxNote bounds a change's message and author together.
const maxNote = 16 << 20

var errBadLog = pager.Damaged("the log of its history is malformed")

func (h *History) logKey(key string) []byte {
	return append(structureKey(nil, h.o.id, facetLog), key...)
}

func (h *History) put(entry, data []byte) error {
	_, err := h.o.putEntry(facetLog, entry, value{data: blob{inline: data}}, true)
	return err
}

// scan visits the log's entries of one kind, with the rest of their keys.
func (h *History) scan(kind string, visit func(key, data []byte) error) error {
	prefix := h.logKey(kind)
	c := h.o.tx.m.Cursor(prefix)
	for c.First(); c.Valid; c.Next() {
		data, err := h.o.tx.readValue(c.Entry.Value)
		if err == nil {
			err = visit(c.Entry.Key[len(prefix):], data)
		}
		if err != nil {
			return err
		}
	}
	return c.Err
}

func (c Change) check() error {
	if len(c.Message)+len(c.Author) > maxNote {
		return fault.Refuse(ErrTooLarge, "a change's message and author may have %d bytes", maxNote)
	}
	return nil
}

func (h *History) putNote(c Change) error {
	if c.Time.IsZero() && c.Message == "" && c.Author == "" {
		return nil
	}
	data := binary.AppendUvarint(nil, uint64(c.Time.Unix()))
	data = binary.AppendUvarint(data, uint64(c.Time.Nanosecond()))
	data = append(wire.AppendString(data, c.Author), c.Message...)
	return h.put(wire.AppendOrdered(h.logKey(noteKey), uint64(c.Number)), data)
}

// Changes describes every change, in order: change n is at index n-1.
func (h *History) Changes() (changes []Change, _ error) {
	defer h.o.tx.lock().unlock()
	err := h.read("read the history of", func(r *record) error {
		changes = make([]Change, r.changes)
		for i := range changes {
			changes[i].Number = i + 1
		}
		return h.scan(noteKey, func(key, data []byte) error {
			k, in := wire.Reader{Rest: key}, wire.Reader{Rest: data}
			number, seconds, nanoseconds, author := k.Ordered(), in.Uvarint(), in.UpTo(1e9-1), in.String()
			if !k.Done() || in.Failed || number-1 >= uint64(len(changes)) {
				return errBadLog
			}
			changes[number-1] = Change{int(number), string(in.Rest), string(author), time.Unix(int64(seconds), nanoseconds)}
			return nil
		})
	})
	if err != nil {
		return nil, err
	}
	return changes, nil
}

func (h *History) putSet(key string, set weave.Set) error {
	return h.put(h.logKey(key), []byte(set.String()))
}

func decodeSet(data []byte) (set weave.Set, _ error) {
	if set.UnmarshalText(data) != nil {
		return set, errBadLog
	}
	return set, nil
}

func (h *History) current() (weave.Set, error) {
	v, err := h.o.tx.getValue(h.logKey(currentKey))
	if errors.Is(err, errNoKey) {
		err = errBadLog
	}
	var data []byte
	if err == nil {
		data, err = h.o.tx.readAll(v.data.body())
	}
	if err != nil {
		return weave.Set{}, err
	}
	return decodeSet(data)
}

// Views returns the named views.
func (h *History) Views() (map[string]weave.Set, error) {
	defer h.o.tx.lock().unlock()
	views := map[string]weave.Set{}
	err := h.read("read the history of", func(*record) error {
		return h.scan(viewKey, func(name, data []byte) (err error) {
			views[string(name)], err = decodeSet(data)
			return err
		})
	})
	if err != nil {
		return nil, err
	}
	return views, nil
}

// SetView gives a name to a set of changes, in place of any that had it.
func (h *History) SetView(name string, set weave.Set) error {
	defer h.o.tx.lock().unlock()
	return h.write("name a view of", func(*record) error {
		if len(name) > MaxNameSize {
			return fault.Refuse(ErrTooLarge, "a view's name is longer than %d bytes", MaxNameSize)
		}
		if !weave.ValidViewName(name) {
			return fault.Refuse(fs.ErrInvalid, "%q cannot name a view, since a set would read it as something else; try one like v1.2", name)
		}
		if _, err := h.view(set); err != nil {
			return err
		}
		return h.putSet(viewKey+name, set)
	})
}

// RemoveView removes a view's name. A missing one gives fs.ErrNotExist.
func (h *History) RemoveView(name string) error {
	defer h.o.tx.lock().unlock()
	return h.write("remove a view of", func(*record) error {
		err := h.o.deleteEntry(facetLog, h.logKey(viewKey+name))
		if errors.Is(err, errNoKey) {
			return fault.Refuse(fs.ErrNotExist, "there is no view %q; 'coffer rev view' lists those there are", name)
		}
		return err
	})
}
