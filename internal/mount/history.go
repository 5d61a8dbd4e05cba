//go:build linux || darwin

package mount

import (
	"cmp"
	"errors"
	"io"
	"maps"
	"slices"

	"github.com/cofferfs/coffer"
)

// Each commit records a change of every file under history that was written. So
// that a save is one change, whatever else is committed meanwhile, programs
// write to a private draft. That goes into the coffer when it is closed or
// synced, and is committed at once.

func (n *node) hasDraft() bool { return n.private != nil && !n.gone }

// draftCost counts a draft's text twice: as content, and as a change.
func (n *node) draftCost() int64 { return entryCost + 2*int64(min(n.attr.Size, 1<<60)) }

// saveDraft commits a node's draft, if it has one. Without cancel, no program
// would hear of a failure, so it waits for the write lock as long as that takes.
func (f *fileSystem) saveDraft(cancel <-chan struct{}, n *node) error {
	// While we wait, another request may save this draft, and a program start the next.
	draft := n.private
	unsaved := func() bool { return n.hasDraft() && n.private == draft }
	for unsaved() {
		err := f.begin(cancel, n.draftCost())
		if cancel == nil && errors.Is(err, coffer.ErrTimeout) {
			continue
		}
		if err == nil && unsaved() {
			err = f.storeDraft(n)
		}
		if err != nil {
			return err
		}
		return f.commit()
	}
	return nil
}

// saveClosedDrafts is for an fsync, which can overtake the release that ends a
// save, or come while that waits for the write lock.
func (f *fileSystem) saveClosedDrafts(cancel <-chan struct{}) error {
	for _, n := range slices.Collect(maps.Keys(f.open)) {
		if n.flushed {
			if err := f.saveDraft(cancel, n); err != nil {
				return err
			}
		}
	}
	return nil
}

// finishSave is for a rename, which can overtake the release that ends a file's last save.
func (f *fileSystem) finishSave(info *coffer.Info) error {
	if n := f.byKey[key{object: info.ID}]; n != nil && n.flushed && n.hasDraft() {
		return cmp.Or(f.storeDraft(n), errCommitFirst)
	}
	return nil
}

// storeDraft moves a draft into the batch.
func (f *fileSystem) storeDraft(n *node) error {
	o, err := f.object(n)
	if err != nil {
		return err
	}
	defer n.dropPrivate()
	f.batch.written[n.object] = true
	if err = o.SetContent(nil); err == nil {
		_, err = io.Copy(o.File(), io.NewSectionReader(n.private, 0, whole))
	}
	if err == nil {
		err = o.SetModTime(n.attr.ModTime())
	}
	if err != nil {
		f.abandon(err) // half a text must not be committed
	}
	return err
}

// Vim and Emacs save by renaming a file to its name with this suffix, and
// writing a new one. The history would go with the backup, and often be deleted
// with it, so the new file continues it.
const backupSuffix = "~"

// takeBackup returns the file under history that has just been renamed away from
// a name as its backup, or nil.
func (f *fileSystem) takeBackup(dir *coffer.Object, name string) *coffer.Object {
	backup, err := dir.Child(name + backupSuffix)
	if err != nil {
		return nil
	}
	info, _ := backup.Info()
	n := f.byKey[key{object: info.ID}]
	if n == nil || !n.isBackup {
		return nil
	}
	n.isBackup = false
	return backup
}

// continueBackup gives a new, empty file the history of its backup, if it has one.
func (f *fileSystem) continueBackup(dir *coffer.Object, name string, n *node) error {
	backup := f.takeBackup(dir, name)
	if backup == nil {
		return nil
	}
	o, err := f.object(n)
	if err != nil {
		return err
	}
	info, err := o.Info()
	if err == nil {
		err = f.makePrivate(n, 0)
	}
	if err == nil {
		err = o.CopyFrom(backup)
	}
	if err != nil {
		return err
	}
	n.versioned = true
	return o.SetMeta(info.Meta)
}

// restoreBackup puts a copy of a backup, if there is one, under its free name, so
// that a file that is renamed there takes over the history.
func (f *fileSystem) restoreBackup(dir *coffer.Object, name string) (restored bool, _ error) {
	backup := f.takeBackup(dir, name)
	if backup == nil {
		return false, nil
	}
	o, err := dir.NewChild(name, coffer.Meta{})
	if err != nil {
		return false, err
	}
	return true, o.CopyFrom(backup)
}
