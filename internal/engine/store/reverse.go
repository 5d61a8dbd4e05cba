package store

import (
	"errors"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/patch"
)

// The newest version of some content is a patch against a whole one, its keystone,
// so it is quick to read, but that patch grows with each edit. Once a snapshot has a
// newer version, the older is therefore stored again as a patch against that. Frames
// keep their numbers and their content, so nothing that refers to them changes.

// Keystone returns the range that a new patch can take as its base in place of ref:
// ref itself if its frame is whole, and otherwise the base at the end of its lineage.
func (tx *Tx) Keystone(ref Ref) (Ref, error) {
	links, err := tx.lineage(nil, ref.Frame)
	if len(links) > 1 {
		ref = links[len(links)-2].base
	}
	return ref, err
}

// Supersede notes that some new content is the next version of a frame that is a patch.
func (tx *Tx) Supersede(frame uint64, successor Ref) error {
	e := successor.Entry(systemKey(spaceSuccessors, frame))
	return tx.system.Put(e)
}

// reversePatches stores each superseded frame as a patch against its successor, where
// that is smaller. The trees are folded, so the counts tell which frames are in use.
func (tx *Tx) reversePatches() error {
	var matcher patch.Matcher
	c := tx.system.Cursor([]byte{spaceSuccessors})
	for c.First(); c.Valid; c.Next() {
		successor, err := DecodeRef(c.Entry.Value)
		if err == nil {
			err = tx.reversePatch(&matcher, systemNumber(c.Entry.Key), successor)
		}
		if errors.Is(err, pager.ErrDamaged) { // then it stays as it is
			err = nil
		}
		if err := errors.Join(err, tx.system.unset(c.Entry.Key), tx.system.bound()); err != nil {
			return err
		}
	}
	return c.Err
}

func (tx *Tx) reversePatch(matcher *patch.Matcher, frame uint64, successor Ref) error {
	if refs, err := tx.system.number(systemKey(spaceFrameRefs, successor.Frame)); refs == 0 {
		return err
	}
	old, err := tx.frameRecord(frame)
	if err != nil {
		return err
	}
	// A successor that has become a reverse patch itself could lead back to frame.
	links, err := tx.lineage(nil, successor.Frame)
	if err != nil || len(links) > 2 || !old.isPatch() || frame == successor.Frame || old.height+len(links) > MaxPatchDepth {
		return err
	}
	if err := tx.VerifyFrame(successor.Frame, map[pager.Ptr]bool{}); err != nil {
		return err
	}
	content, err := tx.Frame(frame)
	if err != nil {
		return err
	}
	base, err := tx.Frame(successor.Frame)
	if err == nil {
		base, err = successor.In(base)
	}
	if err != nil {
		return err
	}
	steps := patch.Encode(content, matcher.Match(base, content))
	extent := tx.Codec().Encode(nil, pager.Frame, steps)
	if old.isPooled() && int64(len(steps)) >= old.pool.Length || !old.isPooled() && int64(len(extent.Data)) >= old.ptr.Length {
		return nil
	}
	ptrs, err := tx.writer.Write(extent)
	if err != nil {
		return err
	}
	next := links[0].frameRecord
	next.height = max(next.height, old.height+1)
	return errors.Join(tx.releaseFrame(frame, old), tx.putFrameRecord(successor.Frame, next),
		tx.putFrameRecord(frame, frameRecord{ptr: ptrs[0], base: successor, height: old.height, alone: old.alone}))
}
