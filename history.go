package coffer

import (
	"bytes"
	"errors"
	"io/fs"
	"time"

	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/weave"
)

// A History is the line-level history of a text file: numbered changes, any set
// of which gives a view of the text. The first [History.Add] puts a file under
// history, and only removing the file ends that. [Info.Changes] tells which are.
//
// The file's content is its current view. Whatever else a transaction writes
// there becomes one change on top of that view, by the time of the commit, a
// snapshot or the next use of the history. Content that is not text is kept but
// not recorded; see [History.Unrecorded].
//
// Like a File, a History belongs to its transaction and to one goroutine at a
// time. On a file that has none, all but Add and Import give [ErrNoHistory].
type History struct {
	o *Object

	// Callers get only the reader, so that nothing they do to it reaches the file.
	reader, writer openWeave

	derived *derivedHistory // set by OrSnapshots, and then all that is read
}

// A Change says who made a change, when and why. One that was recorded from an
// ordinary write has no message and no author.
type Change struct {
	Number  int
	Message string
	Author  string
	Time    time.Time
}

// ChangeOptions describe a new change. The zero value, or nil, gives the defaults.
type ChangeOptions struct {
	Message, Author string
	Time            time.Time // the default is now

	// Base is the view that the text was made from. If it is nil, the change
	// builds on the current view and joins it. Otherwise the current view stays.
	Base *weave.Set
}

// History returns the object's history, which may not have begun.
func (o *Object) History() *History { return &History{o: o} }

// read runs a use of a history that exists, once it is up to date.
func (h *History) read(op string, use func(*schema.Record) error) error {
	if err := h.o.recordWrites(); err != nil {
		return err
	}
	r, err := h.o.record()
	if err == nil && r.Changes == 0 {
		err = errNoHistory
	}
	if err == nil {
		err = use(r)
	}
	return h.o.wrap(op, err)
}

func (h *History) write(op string, change func(*schema.Record) error) error {
	return h.o.write(op, func(*schema.Record) error { return h.read(op, change) })
}

// Weave returns the lines of all changes so far, for views, blame, diffs,
// conflicts and exports. It is read-only and in memory, so it can be shared
// between goroutines and outlives the transaction.
func (h *History) Weave() (*weave.Weave, error) {
	defer h.o.tx.lock().unlock()
	return h.weave()
}

func (h *History) weave() (w *weave.Weave, _ error) {
	if h.derived != nil {
		return h.derived.weave, nil
	}
	err := h.read("read the history of", func(*schema.Record) (err error) {
		w, err = h.reader.get(h.o, false)
		return err
	})
	return w, err
}

// Add stores text as a new change, even if it alters nothing, and returns its
// number. If the file has no history yet and holds another text, that becomes
// change 1 first. Binary data gives [weave.ErrBinary].
func (h *History) Add(text []byte, options *ChangeOptions) (number int, _ error) {
	defer h.o.tx.lock().unlock()
	var opt ChangeOptions
	if options != nil {
		opt = *options
	}
	h.derived = nil // the file gets a history of its own
	err := h.o.write("add a change to", func(*schema.Record) error {
		note := Change{Message: opt.Message, Author: opt.Author, Time: opt.Time}
		if note.Time.IsZero() {
			note.Time = time.Now()
		}
		if err := errors.Join(refused(weave.CheckText(text)), note.check(), h.o.recordWrites()); err != nil {
			return err
		}
		if err := h.begin(text, opt.Base); err != nil {
			return err
		}
		var err error
		if opt.Base != nil {
			number, err = h.append(*opt.Base, text, note)
		} else if number, err = h.advance(text, note); err == nil {
			err = h.show(text)
		}
		return err
	})
	return number, err
}

// begin makes an empty history if there is none, and saves in it the content
// that the first Add would otherwise lose.
func (h *History) begin(text []byte, base *weave.Set) error {
	r, err := h.o.record()
	if err != nil || r.Changes > 0 {
		return err
	}
	if err := mayHaveHistory(r); err != nil {
		return err
	}
	if base != nil && base.Len() > 0 {
		return fault.Refuse(weave.ErrUnknownChange, "no such change: %v; there are none yet", *base)
	}
	old, err := h.o.text()
	if isUnrecordable(err) {
		return fault.Refuse(err, "what it holds now would be lost, so remove it first: %v", err)
	}
	if err == nil {
		_, err = weave.Create(h.o.weaveStream(true), "")
	}
	if err == nil {
		err = h.start(weave.Set{})
	}
	if err == nil && len(old) > 0 && (base != nil || !bytes.Equal(old, text)) {
		_, err = h.advance(old, Change{Time: time.Now()})
	}
	return err
}

func mayHaveHistory(r *schema.Record) error {
	if r.Kind > schema.KindDirectory || r.Counts[schema.FacetChildren] > 0 || r.ID == schema.RootID {
		return fault.Refuse(fs.ErrInvalid, "only a regular file can have a history")
	}
	return nil
}

// start gives a new history its current view, and makes the object a file even
// when that is empty.
func (h *History) start(current weave.Set) error {
	if err := h.setCurrent(current); err != nil {
		return err
	}
	return h.o.edit(func(r *schema.Record) {
		if r.Kind == schema.KindDirectory {
			r.Kind, r.Permissions = schema.KindFile, r.Permissions&^0o111
		}
	})
}

// append stores a change and its note.
func (h *History) append(base weave.Set, text []byte, note Change) (int, error) {
	w, err := h.writer.get(h.o, true)
	if err != nil {
		return 0, err
	}
	if note.Number, err = w.Add(base, text); err != nil {
		return 0, refused(err)
	}
	h.writer.stamp = h.o.tx.state.WeaveStamp()
	if err := h.putNote(note); err != nil {
		return 0, err
	}
	return note.Number, h.o.edit(func(r *schema.Record) { r.Changes = uint64(note.Number) })
}

// advance appends a change on top of the current view, and adds it to that view.
func (h *History) advance(text []byte, note Change) (int, error) {
	current, err := h.current()
	if err != nil {
		return 0, err
	}
	number, err := h.append(current, text, note)
	if err != nil {
		return 0, err
	}
	return number, h.setCurrent(current.With(number))
}

// show makes the text of the current view the content.
func (h *History) show(text []byte) error {
	b, err := h.o.File().body()
	if err != nil {
		return err
	}
	same, err := h.o.tx.state.SameBody(b, &h.o.tx.state, schema.InlineBody(text))
	if !same || err != nil { // damaged content is replaced too
		if err := h.o.setContent(text); err != nil {
			return err
		}
	}
	return h.o.edit(func(r *schema.Record) { r.Drift = schema.InStep })
}

// Current returns the changes that make up the file's content.
func (h *History) Current() (current weave.Set, _ error) {
	if h.derived != nil {
		return h.derived.weave.All(), nil
	}
	defer h.o.tx.lock().unlock()
	err := h.read("read the history of", func(*schema.Record) (err error) {
		current, err = h.current()
		return err
	})
	return current, err
}

// SetCurrent makes a view the file's content. It refuses to replace content
// that is [History.Unrecorded].
func (h *History) SetCurrent(set weave.Set) error {
	defer h.o.tx.lock().unlock()
	return h.write("set the view of", func(r *schema.Record) error {
		if r.Drift == schema.Unrecordable {
			return fault.Refuse(fs.ErrInvalid, "its content is in no change and would be lost; write a text to it first")
		}
		view, err := h.view(set)
		if err == nil {
			err = h.setCurrent(set)
		}
		if err != nil {
			return err
		}
		return h.show(view.Bytes())
	})
}

func (h *History) view(set weave.Set) (*weave.View, error) {
	w, err := h.writer.get(h.o, true)
	if err != nil {
		return nil, err
	}
	view, err := w.View(set)
	return view, refused(err)
}

// Unrecorded reports whether the content is something that a weave cannot hold:
// binary data, text past its limits, or anything while the history is damaged.
// The file reads as it was written, the history stays as it was, and the next
// text is recorded on the current view.
func (h *History) Unrecorded() (unrecorded bool, _ error) {
	if h.derived != nil {
		return false, nil
	}
	defer h.o.tx.lock().unlock()
	err := h.read("read the history of", func(r *schema.Record) error {
		unrecorded = r.Drift == schema.Unrecordable
		return nil
	})
	return unrecorded, err
}

// ParseSet reads a set such as "1-9,^5,v2" as [weave.Weave.ParseSet] does, with
// this history's current and named views.
func (h *History) ParseSet(text string) (weave.Set, error) {
	w, err := h.Weave()
	if err != nil {
		return weave.Set{}, err
	}
	current, err := h.Current()
	if err != nil {
		return weave.Set{}, err
	}
	views, err := h.Views()
	if err != nil {
		return weave.Set{}, err
	}
	set, err := w.ParseSet(text, current, func(name string) (weave.Set, bool) {
		set, found := views[name]
		return set, found
	})
	return set, h.o.wrap("read the history of", err)
}

// GC stores the weave in a form that is smaller and quicker to read. No change
// is dropped or renumbered.
func (h *History) GC() error {
	defer h.o.tx.lock().unlock()
	return h.write("collect the history of", func(*schema.Record) error {
		w, err := h.writer.get(h.o, true)
		if err != nil {
			return err
		}
		return h.storeWeave(w)
	})
}

// Import makes a copy of a weave the file's history, and a view of it the
// content. Each note describes the change with its Number. A history that the
// file already has must be how this one begins, or the error is [fs.ErrExist];
// its named views stay.
func (h *History) Import(w *weave.Weave, notes []Change, current weave.Set) error {
	defer h.o.tx.lock().unlock()
	h.derived = nil
	return h.o.write("import a history to", func(r *schema.Record) error {
		if err := mayHaveHistory(r); err != nil {
			return err
		}
		view, err := w.View(current)
		if err != nil {
			return refused(err)
		}
		if w.MaxChange() == 0 {
			return fault.Refuse(fs.ErrInvalid, "the weave has no changes")
		}
		for _, note := range notes {
			if note.Number < 1 || note.Number > w.MaxChange() {
				return fault.Refuse(weave.ErrUnknownChange, "a note is for change %d, but the changes are 1-%d", note.Number, w.MaxChange())
			}
			if err := note.check(); err != nil {
				return err
			}
		}
		if old, err := h.weave(); err == nil && !w.HasPrefix(old) {
			return fault.Refuse(fs.ErrExist, "it has another history; remove it first, or choose another path")
		} else if err != nil && !errors.Is(err, ErrNoHistory) {
			return err
		}
		err = h.storeWeave(w)
		for _, note := range notes {
			if err == nil {
				err = h.putNote(note)
			}
		}
		if err == nil {
			err = h.start(current)
		}
		if err != nil {
			return err
		}
		return h.show(view.Bytes())
	})
}
