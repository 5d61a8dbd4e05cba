package dump

import (
	"errors"
	"io/fs"
	"maps"
	"slices"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/weave"
)

// A history's lines come between its object's and the content, so that a load
// does not take the content for a change. docs/reference/dump.md describes them.

func (d *dumper) history(h *coffer.History) error {
	w, err := h.Weave()
	if err != nil {
		return err
	}
	var packed weave.Memory
	exportErr := w.Export(&packed, weave.Set{}, weave.Set{})
	notes, notesErr := h.Changes()
	views, viewsErr := h.Views()
	current, err := h.Current()
	if err := errors.Join(exportErr, notesErr, viewsErr, err); err != nil {
		return err
	}
	for part := range slices.Chunk(packed.Bytes(), chunkSize) {
		if err := d.write(d.line("weave").Bytes("value", part)); err != nil {
			return err
		}
	}
	for _, c := range notes {
		l := d.line("change").Add("change", c.Number)
		if len(c.Author) > chunkSize {
			l.Base64("author", []byte(c.Author))
		} else {
			l.Name("author", c.Author)
		}
		l.Add("mtime", c.Time.Unix()).Add("mtime_ns", c.Time.Nanosecond())
		if err := d.write(bounded(l, "value", []byte(c.Message))); err != nil {
			return err
		}
	}
	for _, name := range slices.Sorted(maps.Keys(views)) {
		if err := d.write(d.line("view").Add("key", name).Add("set", views[name])); err != nil {
			return err
		}
	}
	return d.write(d.line("history").Add("set", current))
}

// A pendingHistory gathers the lines of a history up to its last.
type pendingHistory struct {
	size  *int64 // of the content, which is cleared only once the history is in
	weave []byte
	notes []coffer.Change
	views map[string]weave.Set
}

var errHistoryUnfinished = errors.New(`an object with "changes" lacks its line of type "history"`)

func (l *loader) loadHistory(name string, ln *line) error {
	h := l.history
	value := either(ln.Value, ln.ValueBase64)
	switch {
	case h == nil || name != l.path:
		return errors.New(`the lines of a history must follow an object with "changes"`)
	case ln.Type == "weave":
		h.weave = append(h.weave, value...)
	case ln.Type == "change":
		note := coffer.Change{Number: ln.Change, Author: string(either(ln.Author, ln.AuthorBase64)), Message: string(value)}
		if ln.Seconds != nil {
			note.Time = time.Unix(*ln.Seconds, ln.Nanoseconds)
		}
		h.notes = append(h.notes, note)
	case ln.Set == nil:
		return errors.New(`the field "set" is missing`)
	case ln.Type == "view":
		h.views[string(either(ln.Key, ln.KeyBase64))] = *ln.Set
	default:
		l.history = nil
		return errors.Join(h.store(l.object.History(), *ln.Set), resize(l.object, h.size))
	}
	return nil
}

func (p *pendingHistory) store(h *coffer.History, current weave.Set) error {
	w, err := weave.Open(weave.NewMemory(p.weave))
	if err != nil {
		return err
	}
	if offset, torn := w.Dropped(); len(torn) > 0 {
		return fault.Errorf("%w: the weave is cut short or garbled from byte %d on; dump the coffer again", weave.ErrDamaged, offset)
	}
	if err = h.Import(w, p.notes, current); errors.Is(err, fs.ErrExist) {
		return nil // the file keeps the history that it has, and the content is a change to it
	}
	for name, set := range p.views {
		if err == nil {
			err = h.SetView(name, set)
		}
	}
	return err
}
