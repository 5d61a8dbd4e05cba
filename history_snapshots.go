package coffer

import (
	"bytes"
	"context"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/changes"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/weave"
)

// OrSnapshots returns h if the file is under history. For any other text file it makes a
// history in memory, which can only be read, from the snapshots that [Tx.Log] lists.
//
// A change's number is then its snapshot's, and a snapshot that left the text alone is an
// empty change; [History.Listed] tells which are not. Content that is in no snapshot yet
// is one more change, after the highest. The named views are the snapshots' names.
// A version that is not text is passed over. A file that no snapshot has gives [ErrNoHistory].
func (h *History) OrSnapshots(ctx context.Context) (*History, error) {
	defer h.o.tx.lock().unlock()
	r, err := h.o.record()
	if err == nil && (r.Changes > 0 || h.derived != nil) {
		return h, nil
	}
	var d *derivedHistory
	if err == nil {
		d, err = h.o.deriveHistory(ctx, r)
	}
	if err != nil {
		return nil, h.o.wrap("read the history of", err)
	}
	return &History{o: h.o, derived: d}, nil
}

// Listed returns the changes that a log should list. That is all of them, unless the history
// is made from snapshots: then it is those that altered the text.
func (h *History) Listed() (weave.Set, error) {
	if h.derived != nil {
		return h.derived.altered, nil
	}
	w, err := h.Weave()
	if err != nil {
		return weave.Set{}, err
	}
	return w.All(), nil
}

// A derivedHistory is a file's history as its snapshots tell it. Its current view has every change.
type derivedHistory struct {
	weave   *weave.Weave
	notes   []Change
	altered weave.Set
	views   map[string]weave.Set
	text    []byte // of the last change
}

var errManySnapshots = fault.Refuse(ErrTooLarge, "a change's number must be below %d, and the snapshots' are not; use 'coffer log -p'", weave.MaxChanges)

func (o *Object) deriveHistory(ctx context.Context, r *schema.Record) (*derivedHistory, error) {
	if !r.Mode().IsRegular() {
		return nil, fault.Refuse(ErrNoHistory, "not under history, and only a regular file has lines; 'coffer log' lists the snapshots in which anything changed")
	}
	text, err := readText(&o.tx.state, r)
	if isUnrecordable(err) {
		return nil, fault.Refuse(err, "it is not text, or too large to compare by line; 'coffer log' lists the snapshots in which it changed")
	} else if err != nil {
		return nil, err
	}
	d := &derivedHistory{views: map[string]weave.Set{}}
	versions, newest, err := o.versions(ctx, d.views)
	if err == nil {
		d.weave, err = weave.Create(new(weave.Memory), "")
	}
	if err != nil {
		return nil, err
	}
	for _, v := range slices.Backward(versions) {
		old, err := readText(v.State, v.Record)
		if s := v.Snapshot; err == nil {
			err = d.add(s.Number, old, Change{Message: s.Message, Author: s.Author, Time: s.Time})
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		} else if err != nil && (old != nil || !isUnrecordable(err)) {
			return nil, err
		}
	}
	if bytes.Equal(text, d.text) {
		return d, d.skipTo(newest)
	}
	if newest, err = o.tx.base.LastSnapshot(); err != nil {
		return nil, err
	}
	return d, d.add(newest+1, text, Change{Message: "(in no snapshot yet)", Time: r.Time()})
}

// versions returns, newest first, the snapshots that may have changed the file's content, and
// the number of the newest that has the file. It gives each one with a name a view.
func (o *Object) versions(ctx context.Context, views map[string]weave.Set) (list []changes.Side, newest uint64, _ error) {
	path, err := o.tx.plainPath(o.path)
	if err != nil {
		return nil, 0, err
	}
	r, err := changes.Find(&o.tx.state, path)
	if err == nil && (r == nil || r.ID != o.id) { // it was reached by its id, or is where a link leads
		path, err = changes.PathOf(&o.tx.state, o.id)
	}
	if err != nil {
		return nil, 0, err
	}
	err = o.tx.trace(ctx, path, true, func(step changes.Step) (_ bool, err error) {
		s, old, now := step.New.Snapshot, step.Old.Record, step.New.Record
		if s.Number >= weave.MaxChanges {
			return false, errManySnapshots
		}
		if newest = max(newest, s.Number); weave.ValidViewName(s.Name) {
			views[s.Name] = weave.Range(1, int(s.Number))
		}
		same := false
		if old != nil && now != nil {
			same, err = step.Pair.SameContent(old, now)
		}
		if !same {
			list = append(list, step.New)
		}
		return true, err
	})
	if err == nil && len(list) == 0 {
		err = errNoHistory
	}
	return list, newest, err
}

// readText returns a file's content if a weave can hold it. What is no file is empty.
func readText(s *schema.State, r *schema.Record) ([]byte, error) {
	switch {
	case r == nil || !r.Mode().IsRegular():
		return nil, nil
	case r.Size > weave.MaxTextSize:
		return nil, weave.ErrTooLarge
	}
	text, err := s.ReadAll(r.Content())
	if err == nil {
		err = weave.CheckText(text)
	}
	if err != nil {
		return nil, err
	}
	return text, nil
}

// skipTo adds empty changes up to a number.
func (d *derivedHistory) skipTo(number uint64) error {
	if number >= weave.MaxChanges {
		return errManySnapshots
	}
	for len(d.notes) < int(number) {
		d.notes = append(d.notes, Change{Number: len(d.notes) + 1})
	}
	return d.weave.Skip(int(number) - d.weave.MaxChange())
}

func (d *derivedHistory) add(number uint64, text []byte, note Change) error {
	if bytes.Equal(text, d.text) && d.altered.Len() > 0 {
		return nil
	}
	err := d.skipTo(number - 1)
	if err == nil {
		note.Number, err = d.weave.Add(d.weave.All(), text)
	}
	d.notes, d.altered, d.text = append(d.notes, note), d.altered.With(note.Number), text
	return err
}
