//go:build (linux && !386 && !arm && !mips && !mipsle) || darwin

package mount

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/schema"
)

// A file's legacy is what programs cannot see, and so cannot carry over: its history,
// keys, items and stack. It belongs to the file, and to its path. Many programs save in
// two steps: they rename the old file aside or remove it, and then put a new one in its
// place. So a path that a file with a legacy has left stays vacant for a while, and the
// next regular file to take it inherits.
const vacancyTime = time.Minute

func hasLegacy(info *coffer.Info) bool {
	return info.Changes > 0 || info.Mode.IsRegular() && info.HasData()
}

// A vacancy keeps a legacy, whatever is committed meanwhile, in a view that has it.
type vacancy struct {
	view    *view
	left    coffer.Info
	removed bool // the file has no other name
	expires time.Time
}

// A succession says under which name, and how far, another file has continued a legacy.
type succession struct {
	name    string
	changes int64
}

// vacate notes that an object, whose legacy is settled, has left a path.
func (f *fileSystem) vacate(path string, left *coffer.Info, removed bool) {
	if hasLegacy(left) {
		f.addVacancy(path, vacancy{f.view, *left, removed, time.Now().Add(vacancyTime)})
	}
}

func (f *fileSystem) addVacancy(path string, v vacancy) {
	v.view.hold()
	f.endVacancy(path)
	f.vacancies[path] = v
}

// endVacancy lets go of a legacy, and tells of data that ends with it.
func (f *fileSystem) endVacancy(path string) {
	v, found := f.vacancies[path]
	if !found {
		return
	}
	delete(f.vacancies, path)
	v.view.release()
	if !v.removed {
		return
	}
	if _, livesOn := f.handedOn[v.left.ID]; !livesOn && v.left.HasData() {
		f.warnOfLostData(path)
	}
	delete(f.handedOn, v.left.ID)
}

func (f *fileSystem) warnOfLostData(name string) {
	f.options.Warn(fmt.Errorf("%q was removed or replaced, and its keys, items or stack went with it", name))
}

// endVacancies ends those that nothing has filled by a time.
func (f *fileSystem) endVacancies(now time.Time) {
	for path, v := range f.vacancies {
		if !now.Before(v.expires) {
			f.endVacancy(path)
		}
	}
}

// fill ends a path's vacancy, if it has one, and reports whether the heir has gained
// a history or data. prepare, if set, first gets the history's current text. A file that
// came with an unrelated history, or with other data, keeps its own, and damage does
// not stop a file from being made.
func (f *fileSystem) fill(path string, heir *coffer.Object, prepare func(text []byte) error) (history, data bool, err error) {
	v, found := f.vacancies[path]
	if !found {
		return false, false, nil
	}
	defer f.endVacancy(path)
	old, err := v.view.tx.ObjectByID(v.left.ID)
	if err != nil {
		f.options.Warn(fmt.Errorf("%q inherits nothing from the file before it: %w", path, err))
		return false, false, nil
	}
	if v.left.Changes > 0 {
		if history, err = f.passHistory(path, &v.left, old, heir, prepare); err != nil {
			return false, false, err
		}
	}
	data = v.left.HasData() && f.passData(path, old, heir)
	if data || history && !v.left.HasData() {
		f.handedOn[v.left.ID] = succession{path[strings.LastIndexByte(path, '/')+1:], v.left.Changes}
	}
	if history || data {
		clear(f.plain)
	}
	return history, data, nil
}

func (f *fileSystem) passHistory(path string, left *coffer.Info, old, heir *coffer.Object, prepare func(text []byte) error) (bool, error) {
	history, text, err := readHistory(old)
	if err != nil {
		f.options.Warn(fmt.Errorf("%q starts without its history: %w", path, err))
		return false, nil
	}
	// A file that was only renamed can share its bytes.
	if live, err := f.batch.tx.ObjectByID(left.ID); err == nil && !f.pending(key{object: left.ID}) {
		if info, err := live.Info(); err == nil && info.Changes == left.Changes {
			history = live.History()
		}
	}
	if prepare != nil {
		err = prepare(text)
	}
	if err == nil {
		err = heir.History().Continue(history)
	}
	if errors.Is(err, fs.ErrExist) {
		return false, nil
	}
	return err == nil, err
}

// readHistory goes through all of the history, so that damage is met outside the batch.
func readHistory(o *coffer.Object) (*coffer.History, []byte, error) {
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

// passData reports whether the heir ends up with the old file's keys, items and stack.
func (f *fileSystem) passData(path string, old, heir *coffer.Object) (passed bool) {
	info, err := heir.Info()
	switch {
	case err != nil || !info.Mode.IsRegular():
	case info.HasData():
		passed, err = heir.SameData(old)
	default:
		var from coffer.Info
		if from, err = old.Info(); err == nil {
			err = heir.Tx().Try(func() error {
				return schema.StateOf(heir.Tx().FS()).CopyData(info.ID, schema.StateOf(old.Tx().FS()), from.ID)
			})
		}
		passed = err == nil
	}
	if err != nil {
		f.options.Warn(fmt.Errorf("%q starts without its keys, items or stack: %w", path, err))
	}
	return passed
}

// succeed lets a file that has been renamed or linked to a vacant path inherit. It
// reports whether it has, and then the caller commits, so that the next save
// cannot become part of the same change.
func (f *fileSystem) succeed(path string, heir *coffer.Object, id uint64) (bool, error) {
	history, data, err := f.fill(path, heir, nil)
	if n := f.byKey[key{object: id}]; n != nil && history {
		n.versioned = true
	}
	if history || data {
		delete(f.handedOn, id) // a backup that is put back is the original again
	}
	return history || data, err
}

// inherit is succeed for an object that has just been made. One that is being written
// under history starts with an empty draft, and until that is saved has the previous text.
func (f *fileSystem) inherit(dir *node, name string, n *node, heir *coffer.Object, writing bool) (err error) {
	if !n.attr.IsRegular() || len(f.vacancies) == 0 {
		return nil
	}
	n.versioned, _, err = f.fill(dir.pathTo(name), heir, func(text []byte) error {
		// Without a draft, which needs a temporary file, the history still goes on.
		if writing && f.makePrivate(n, 0) == nil {
			return heir.SetContent(text)
		}
		return nil
	})
	return err
}

// isBackup reports whether all of a file's legacy has gone on under a name that
// its own is made from. Removing it leaves no vacancy: the next backup or
// scratch file of that name would start a second line of the same history.
func (f *fileSystem) isBackup(info *coffer.Info) bool {
	s, found := f.handedOn[info.ID]
	return found && s.changes == info.Changes && info.Name != s.name && strings.Contains(info.Name, s.name)
}

// removed notes that an object has lost a name, and has not just been replaced.
func (f *fileSystem) removed(dir *node, info *coffer.Info) {
	switch {
	case !hasLegacy(info):
		delete(f.plain, info.ID)
	case !f.isBackup(info):
		f.vacate(dir.pathTo(info.Name), info, info.Links == 1)
	case info.Links == 1:
		delete(f.handedOn, info.ID)
	}
}
