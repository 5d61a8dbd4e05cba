package store

import (
	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
)

func (tx *Tx) countFrameRef(value []byte, change int64) error {
	ref, err := DecodeRef(value)
	if err != nil {
		return err
	}
	key := systemKey(spaceFrameRefs, ref.Frame)
	refs, err := tx.system.number(key)
	if err != nil {
		return err
	}
	switch refs += uint64(change); int64(refs) {
	case -1:
		return pager.Damaged("frame %d has more references than are counted", ref.Frame)
	case 0:
		tx.system.set(block.Entry{Key: systemKey(spaceOrphans, ref.Frame)})
	}
	return tx.system.setNumber(key, refs)
}

// sweep frees the frames that nothing refers to. If the log is kept, that
// excludes the frames that it adds or refers to.
func (tx *Tx) sweep(keepLog bool) error {
	var inDelta map[uint64]bool
	var freed uint64
	c := tx.system.Cursor([]byte{spaceOrphans})
	for c.First(); c.Valid; c.Next() {
		frame := systemNumber(c.Entry.Key)
		refs, err := tx.system.number(systemKey(spaceFrameRefs, frame))
		if err != nil {
			return err
		}
		ptr, err := tx.findFrame(frame)
		if err != nil {
			return err
		}
		if refs == 0 && !ptr.IsNil() {
			if keepLog && inDelta == nil {
				inDelta = map[uint64]bool{}
				tx.Main.deltaRefs(func(ref Ref) { inDelta[ref.Frame] = true })
			}
			if keepLog && (inDelta[frame] || ptr.Birth >= tx.version.commit.LogGeneration) {
				continue
			}
			tx.drop(ptr)
			freed++
			if err := tx.system.unset(systemKey(spaceFrames, frame)); err != nil {
				return err
			}
		}
		if err := tx.system.unset(c.Entry.Key); err != nil {
			return err
		}
		if err := tx.boundSystem(); err != nil {
			return err
		}
	}
	if c.Err != nil || freed == 0 {
		return c.Err
	}
	return tx.ageHints(freed)
}

// deltaRefs visits the Ref entries of the delta. Reading a malformed one reports it.
func (m *Map) deltaRefs(visit func(Ref)) {
	for e := range m.delta.all() {
		if e.Kind == block.Ref {
			if ref, err := DecodeRef(e.Value); err == nil {
				visit(ref)
			}
		}
	}
}
