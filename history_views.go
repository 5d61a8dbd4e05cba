package coffer

import (
	"errors"
	"io/fs"
	"maps"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/weave"
)

// maxNote bounds a change's message and author together.
const maxNote = 16 << 20

func (c Change) check() error {
	if len(c.Message)+len(c.Author) > maxNote {
		return fault.Refuse(ErrTooLarge, "a change's message and author may have %d bytes", maxNote)
	}
	return nil
}

func (h *History) putNote(c Change) error {
	r, err := h.o.record()
	if err != nil {
		return err
	}
	return h.o.tx.state.PutNote(r, schema.Note(c))
}

func (h *History) current() (weave.Set, error) {
	r, err := h.o.record()
	if err != nil {
		return weave.Set{}, err
	}
	return h.o.tx.state.CurrentView(r)
}

func (h *History) setCurrent(set weave.Set) error {
	r, err := h.o.record()
	if err != nil {
		return err
	}
	return h.o.tx.state.SetCurrentView(r, set)
}

// Changes describes every change, in order: change n is at index n-1.
func (h *History) Changes() (changes []Change, _ error) {
	if h.derived != nil {
		return slices.Clone(h.derived.notes), nil
	}
	defer h.o.tx.lock().unlock()
	err := h.read("read the history of", func(r *schema.Record) error {
		changes = make([]Change, r.Changes)
		for i := range changes {
			changes[i].Number = i + 1
		}
		return h.o.tx.state.Notes(r, func(n schema.Note) { changes[n.Number-1] = Change(n) })
	})
	if err != nil {
		return nil, err
	}
	return changes, nil
}

// Views returns the named views.
func (h *History) Views() (views map[string]weave.Set, _ error) {
	if h.derived != nil {
		return maps.Clone(h.derived.views), nil
	}
	defer h.o.tx.lock().unlock()
	err := h.read("read the history of", func(r *schema.Record) (err error) {
		views, err = h.o.tx.state.Views(r)
		return err
	})
	return views, err
}

// SetView gives a name to a set of changes, in place of any that had it.
func (h *History) SetView(name string, set weave.Set) error {
	defer h.o.tx.lock().unlock()
	return h.write("name a view of", func(r *schema.Record) error {
		if len(name) > MaxNameSize {
			return fault.Refuse(ErrTooLarge, "a view's name is longer than %d bytes", MaxNameSize)
		}
		if !weave.ValidViewName(name) {
			return fault.Refuse(fs.ErrInvalid, "%q cannot name a view, since a set would read it as something else; try one like v1.2", name)
		}
		if _, err := h.view(set); err != nil {
			return err
		}
		return h.o.tx.state.PutView(r, name, set)
	})
}

// RemoveView removes a view's name. A missing one gives fs.ErrNotExist.
func (h *History) RemoveView(name string) error {
	defer h.o.tx.lock().unlock()
	return h.write("remove a view of", func(r *schema.Record) error {
		err := h.o.tx.state.DeleteView(r, name)
		if errors.Is(err, schema.ErrNoKey) {
			return fault.Refuse(fs.ErrNotExist, "there is no view %q; 'coffer rev view' lists those there are", name)
		}
		return err
	})
}
