//go:build (linux && !386 && !arm && !mips && !mipsle) || darwin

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

// settleLegacy makes sure that the view has all of the legacy of a file that is
// about to leave its name. That can overtake the release that ends its last save.
func (f *fileSystem) settleLegacy(info *coffer.Info) error {
	k := key{object: info.ID}
	if n := f.byKey[k]; n != nil && n.flushed && n.hasDraft() && n.draftCost() <= f.room() {
		return cmp.Or(f.storeDraft(n), errCommitFirst)
	}
	if hasLegacy(info) && f.pending(k) {
		return errCommitFirst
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
