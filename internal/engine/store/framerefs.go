package store

import (
	"cmp"
	"errors"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
)

func (tx *Tx) countFrameRef(value []byte, change int64) error {
	ref, err := DecodeRef(value)
	if err != nil {
		return err
	}
	return tx.countFrame(ref.Frame, change)
}

func (tx *Tx) countFrame(frame uint64, change int64) error {
	key := systemKey(spaceFrameRefs, frame)
	refs, err := tx.system.number(key)
	if err != nil {
		return err
	}
	switch refs += uint64(change); int64(refs) {
	case -1:
		return pager.Damaged("frame %d has more references than are counted", frame)
	case 0:
		tx.system.set(block.Entry{Key: systemKey(spaceOrphans, frame)})
	}
	return tx.system.setNumber(key, refs)
}

// sweep frees the frames that nothing refers to. If the log is kept, that
// excludes the frames that it adds or refers to.
func (tx *Tx) sweep(keepLog bool) error {
	s := sweeper{tx: tx, keepLog: keepLog}
	c := tx.system.Cursor([]byte{spaceOrphans})
	for c.First(); c.Valid; c.Next() {
		for s.pending = append(s.pending, systemNumber(c.Entry.Key)); len(s.pending) > 0; {
			frame := s.pending[len(s.pending)-1]
			s.pending = s.pending[:len(s.pending)-1]
			if err := cmp.Or(s.examine(frame), tx.system.bound()); err != nil {
				return err
			}
		}
	}
	if c.Err != nil || s.freed == 0 {
		return c.Err
	}
	return tx.ageHints(s.freed)
}

type sweeper struct {
	tx      *Tx
	keepLog bool
	inDelta map[uint64]bool
	pending []uint64
	freed   uint64
}

// examine frees a frame if it can, and then has its sources examined.
func (s *sweeper) examine(frame uint64) error {
	tx, orphan := s.tx, systemKey(spaceOrphans, frame)
	used, err := tx.isUsed(frame)
	if err != nil || used {
		return cmp.Or(err, tx.system.unset(orphan))
	}
	r, err := tx.findFrame(frame)
	if err != nil || !r.exists() {
		return cmp.Or(err, tx.system.unset(orphan))
	}
	if s.keepLog && s.inDelta == nil {
		s.inDelta = map[uint64]bool{}
		tx.Main.deltaRefs(func(ref Ref) { s.inDelta[ref.Frame] = true })
	}
	if s.keepLog && (s.inDelta[frame] || r.ptr.Birth >= tx.version.commit.LogGeneration) {
		tx.system.set(block.Entry{Key: orphan})
		return nil
	}
	s.freed, s.pending = s.freed+1, append(s.pending, r.sources()...)
	return errors.Join(tx.releaseFrame(frame, r), tx.system.unset(systemKey(spaceFrames, frame)), tx.system.unset(orphan))
}

// isUsed reports whether a stored leaf or another frame refers to a frame.
func (tx *Tx) isUsed(frame uint64) (bool, error) {
	if refs, err := tx.system.number(systemKey(spaceFrameRefs, frame)); refs > 0 || err != nil || !tx.KeepsDifferences() {
		return refs > 0, err
	}
	dependents := tx.system.Cursor(systemKey(spaceDependents, frame))
	return dependents.First(), dependents.Err
}

// releaseFrame gives up what a frame's record holds.
func (tx *Tx) releaseFrame(frame uint64, r frameRecord) error {
	tx.drop(r.ptr)
	for _, source := range r.sources() {
		if err := tx.system.unset(dependentKey(source, frame)); err != nil {
			return err
		}
		tx.system.set(block.Entry{Key: systemKey(spaceOrphans, source)})
	}
	return nil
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
