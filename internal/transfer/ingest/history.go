package ingest

import (
	"crypto/rand"
	"errors"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// This file sees to it that no history is dropped in silence.

var (
	errHistoryInTheWay = fault.Errorf("it has a history that would be lost; remove it first")
	errHistoryEnds     = errors.New("the source has no such file now, so its history is only in earlier snapshots")
	errTwoHistories    = errors.New("it has a history of its own, so it is not made a hard link")
	errNotCarried      = errors.New("it keeps its own history, and does not get the source's")
	errHistoryRotted   = fault.Errorf("it is stored, but its history is damaged and records no more changes; remove the file and store it again to start afresh")
	errUnrecorded      = errors.New("it is stored, but not as a change: a history takes only text, of up to 256 MiB")
)

func (in *ingest) warn(o *coffer.Object, err error) {
	in.Warn(fault.About("write", o.Path(), err))
}

// remove removes a child, and warns of the histories that go with it.
func (in *ingest) remove(dir *coffer.Object, name string, child *coffer.Object) error {
	if top, err := vfs.FromObject("", child); err == nil {
		_ = vfs.Walk(top, func(_ string, n vfs.Node, err error) error { // the removal reports damage
			if err == nil && n.Info().Changes > 0 && n.Info().Links == 1 {
				in.warn(n.(*vfs.ObjectNode).Object, errHistoryEnds)
			}
			return err
		})
	}
	return dir.RemoveChild(name)
}

// unshare gives one name of a hard-linked file a copy of it, history and all.
func unshare(dir *coffer.Object, name string, shared *coffer.Object, meta coffer.Meta) (*coffer.Object, error) {
	if err := dir.RemoveChild(name); err != nil {
		return nil, err
	}
	own, err := dir.NewChild(name, meta)
	if err != nil {
		return nil, err
	}
	return own, own.CopyFrom(shared)
}

// linkOver makes a file under history a hard link to first, which inherits the
// history. If it has another, the error is fs.ErrExist and nothing changes.
func linkOver(dir *coffer.Object, name string, first *coffer.Object) error {
	temporary := rand.Text()
	if err := dir.LinkChild(temporary, first); err != nil {
		return err
	}
	if err := dir.RenameChild(temporary, dir, name); err != nil {
		return errors.Join(err, dir.RemoveChild(temporary))
	}
	return nil
}

// reviewHistory warns of what a file that was just written has not recorded.
func (in *ingest) reviewHistory(o *coffer.Object, src vfs.Node) error {
	err := in.warnOfUnrecorded(o, src)
	if err == nil && in.Verify {
		if _, err = o.History().Weave(); errors.Is(err, coffer.ErrNoHistory) {
			return nil
		}
	}
	if errors.Is(err, coffer.ErrDamaged) {
		in.warn(o, errHistoryRotted)
		return nil
	}
	return err
}

func (in *ingest) warnOfUnrecorded(o *coffer.Object, src vfs.Node) error {
	h := o.History()
	if source, ok := src.(*vfs.ObjectNode); ok && src.Info().Changes > 0 {
		if same, err := o.SameHistory(source.Object); same || err != nil {
			return err
		}
		theirs, err := source.Object.History().Weave()
		if err != nil {
			return err
		}
		mine, err := h.Weave()
		if errors.Is(err, coffer.ErrNoHistory) || err == nil && !mine.HasPrefix(theirs) {
			in.warn(o, errNotCarried)
			return nil
		}
		return err
	}
	unrecorded, err := h.Unrecorded()
	if unrecorded {
		if _, err := h.Weave(); err != nil {
			return err
		}
		in.warn(o, errUnrecorded)
	}
	return err
}
