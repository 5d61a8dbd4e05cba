//go:build (linux && !386 && !arm && !mips && !mipsle) || darwin

package mount

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/cofferfs/coffer"
)

// A history belongs to its file, and to its name. Many programs save in two steps:
// they rename the old file aside or remove it, and then put a new one in its place.
// So a name that a file under history has left stays vacant for a while, and the
// next regular file to take it continues that history.
const vacancyTime = time.Minute

// A place is a name in a directory.
type place struct {
	dir  uint64
	name string
}

// A vacancy keeps a history, whatever is committed meanwhile, in a view that has it.
type vacancy struct {
	view    *view
	object  uint64
	changes int64
	expires time.Time
}

// A succession says under which name, and how far, another file has continued a history.
type succession struct {
	name    string
	changes int64
}

// vacate notes that an object, whose history is settled, has left a name.
func (f *fileSystem) vacate(p place, left *coffer.Info) {
	if left.Changes == 0 {
		return
	}
	if old, found := f.vacancies[p]; found {
		old.view.release()
	}
	f.vacancies[p] = vacancy{f.view.hold(), left.ID, left.Changes, time.Now().Add(vacancyTime)}
}

// endVacancies lets go of the histories that nothing has continued by a time.
func (f *fileSystem) endVacancies(now time.Time) {
	for p, v := range f.vacancies {
		if !now.Before(v.expires) {
			v.view.release()
			delete(f.vacancies, p)
		}
	}
}

// fill ends a name's vacancy, if it has one, and passes the history and its
// current text to use. It reports whether that succeeded. A file that came with an
// unrelated history keeps its own, and damage does not stop a file from being made.
func (f *fileSystem) fill(p place, use func(old *coffer.History, text []byte) error) (bool, error) {
	v, found := f.vacancies[p]
	if !found {
		return false, nil
	}
	delete(f.vacancies, p)
	defer v.view.release()
	old, text, err := v.read()
	if err != nil {
		f.options.Warn(fmt.Errorf("%q starts without its history: %w", p.name, err))
		return false, nil
	}
	// A file that was only renamed can share its bytes.
	if live, err := f.batch.tx.ObjectByID(v.object); err == nil && !f.pending(key{object: v.object}) {
		if info, err := live.Info(); err == nil && info.Changes == v.changes {
			old = live.History()
		}
	}
	if err = use(old, text); errors.Is(err, fs.ErrExist) {
		return false, nil
	}
	f.noteSuccession(v.object, succession{p.name, v.changes})
	return err == nil, err
}

// read goes through all of the history, so that damage is met outside the batch.
func (v vacancy) read() (*coffer.History, []byte, error) {
	o, err := v.view.tx.ObjectByID(v.object)
	if err != nil {
		return nil, nil, err
	}
	h := o.History()
	w, weaveErr := h.Weave()
	current, currentErr := h.Current()
	_, notesErr := h.Changes()
	_, viewsErr := h.Views()
	if err := errors.Join(weaveErr, currentErr, notesErr, viewsErr); err != nil {
		return nil, nil, err
	}
	text, err := w.View(current)
	if err != nil {
		return nil, nil, err
	}
	return h, text.Bytes(), nil
}

// succeed lets a file that has been renamed or linked to a vacant name continue its history.
func (f *fileSystem) succeed(p place, heir *coffer.Object) (bool, error) {
	return f.fill(p, func(old *coffer.History, _ []byte) error { return heir.History().Continue(old) })
}

// inherit is succeed for an object that has just been made. One that is being
// written starts with an empty draft, and until that is saved has the previous text.
func (f *fileSystem) inherit(p place, n *node, writing bool) error {
	if !n.attr.IsRegular() {
		return nil
	}
	continued, err := f.fill(p, func(old *coffer.History, text []byte) error {
		o, err := f.object(n)
		// Without a draft, which needs a temporary file, the history still goes on.
		if err == nil && writing && f.makePrivate(n, 0) == nil {
			err = o.SetContent(text)
		}
		if err != nil {
			return err
		}
		return o.History().Continue(old)
	})
	n.versioned = continued
	return err
}

func (f *fileSystem) noteSuccession(object uint64, s succession) {
	if n := f.byKey[key{object: object}]; n != nil {
		n.handedOn = s
	}
}

// isBackup reports whether all of a file's history has gone on under a name that
// its own is made from. Removing it leaves no vacancy: the next backup or
// scratch file of that name would start a second line of the same history.
func (f *fileSystem) isBackup(info *coffer.Info) bool {
	n := f.byKey[key{object: info.ID}]
	return n != nil && n.handedOn.changes == info.Changes && info.Name != n.handedOn.name && strings.Contains(info.Name, n.handedOn.name)
}
