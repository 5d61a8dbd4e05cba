package store

import (
	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/tree"
)

const (
	// maxStep bounds the changed blocks that a fold holds before it writes them.
	maxStep = 8 << 20

	// logShare keeps the log of a small file to a part of it. Rewriting such a
	// file is cheaper than searching a large delta, and leaves less free space.
	logShare = 5

	// minDebt is the least that is worth a fold of its own.
	minDebt = 4 << 20

	// minDebtFold keeps debt from folding a transaction that is still small
	// enough for one sync; the next transaction folds instead.
	minDebtFold = 16 << 10
)

// debtLimit grows with the log, as the cost of a fold does.
func (tx *Tx) debtLimit() int64 { return minDebt + 8*(tx.version.commit.LogBytes+tx.unfolded) }

func (tx *Tx) foldIsDue() bool {
	c := tx.version.commit
	limit := min(tx.store.logLimit.Load(), max(c.Size()/logShare, maxStep))
	return c.HasLog() && (c.LogBytes > limit || tx.store.debt.Load() > tx.debtLimit())
}

// foldLog empties the log, in a transaction that has no changes of its own. It
// commits each step, so that the next reuses the space that this one freed. On
// failure the transaction is as new.
func (tx *Tx) foldLog() (err error) {
	defer func() {
		if err != nil {
			tx.writer.Abort()
			tx.restart()
		}
	}()
	if err := tx.restoreDelta(); err != nil {
		return err
	}
	for from := []byte{}; from != nil; {
		if from, err = tx.Main.foldStep(from); err != nil {
			return err
		}
		frees := tx.store.debt.Load() > minDebt
		if err := tx.checkpoint(pager.Checkpoint{KeepLog: from != nil, Frees: frees}); err != nil {
			return err
		}
	}
	return nil
}

// fold merges both deltas into the stored trees, without committing.
func (tx *Tx) fold() error {
	if err := tx.restoreDelta(); err != nil {
		return err
	}
	tx.folded, tx.log, tx.unfolded = true, nil, 0
	tx.debt.Store(0)
	if err := tx.Main.foldAll(); err != nil {
		return err
	}
	return tx.system.foldAll()
}

// bound folds a map whose changes are not logged, if they have made its delta large.
func (m *Map) bound() error {
	if m.delta.bytes > m.tx.store.logLimit.Load() {
		return m.foldAll()
	}
	return nil
}

// A folder is the memory that the steps of a map's folds share.
type folder struct {
	scratch
	editor tree.Editor
	leaves dataLeaves

	// Neighbours mostly refer to one frame, so their Refs are counted together.
	frame  uint64
	gained int64
}

// A scratch supplies the areas of the blocks that one step of a fold changes. They
// are garbage once they are encoded, so the next step uses the same memory.
type scratch struct {
	chunks [][]byte
	next   int    // the first chunk that this step has not used
	rest   []byte // of the one before
}

func (s *scratch) reset() { s.next, s.rest = 0, nil }

func (s *scratch) area(n int) []byte {
	n = max(n+n/2, 256)
	for len(s.rest) < n {
		if s.next == len(s.chunks) {
			s.chunks = append(s.chunks, make([]byte, max(n, 32<<10<<min(s.next, 5))))
		}
		s.rest = s.chunks[s.next]
		s.next++
	}
	area := s.rest[:0:n]
	s.rest = s.rest[n:]
	return area
}

func (m *Map) foldAll() (err error) {
	for from := []byte{}; from != nil && err == nil; {
		from, err = m.foldStep(from)
	}
	return err
}

// foldStep merges the delta's entries into the stored tree, starting at a key.
// It returns the key to go on from, or nil once it has emptied the delta.
func (m *Map) foldStep(from []byte) (next []byte, err error) {
	tx, shared := m.tx, m != &m.tx.system
	if m.folder == nil {
		m.folder = &folder{leaves: dataLeaves{tx: tx}}
		m.folder.editor = tree.Editor{Source: tx, LeafSize: leafSize, NewArea: m.folder.area, Replaced: tx.dropBlock}
	}
	editor := &m.folder.editor
	editor.Tree, editor.Dirty, editor.Vacant = m.base, 0, m.vacant
	m.folder.reset()
	m.folder.gained = 0
	if shared {
		editor.Replaced = tx.unshare
	}
	var c tree.Cursor
	step := int(min(tx.store.logLimit.Load(), maxStep))
	for _ = c.Seek(nil, m.delta.Tree, from, +1); c.Valid && editor.Dirty < step; {
		switch {
		case isData(c.Entry.Key[0]):
			err = editor.Merge(&c, &m.folder.leaves)
		case shared:
			err = m.applyCounted(c.Entry)
			_ = c.Step(+1)
		default:
			err = editor.Apply(c.Entry)
			_ = c.Step(+1)
		}
		if err != nil {
			return nil, err
		}
	}
	if err := m.countGained(); err != nil {
		return nil, err
	}
	root, err := editor.Flush(tx.writeNodes)
	if err != nil {
		return nil, err
	}
	if !c.Valid {
		m.reset(root, frozenDelta{})
		return nil, nil
	}
	if m.setRoot(root); shared {
		err = tx.system.bound()
	}
	return c.Entry.Key, err
}

// applyCounted applies a change that may add or remove a Ref. It skips one that
// changes nothing, so that the blocks of a file that was written again as it was
// stay shared with snapshots.
func (m *Map) applyCounted(e block.Entry) (err error) {
	f, old := m.folder, tree.Absent
	if !m.base.IsEmpty() {
		var found bool
		if old, found, err = f.editor.Get(m.tx, e.Key); err != nil || found && old.Equal(e.Payload()) {
			return err
		}
	}
	if err = f.editor.Apply(e); err == nil && e.Kind == block.Ref {
		var ref Ref
		if ref, err = DecodeRef(e.Value); err == nil && ref.Frame != f.frame {
			err = m.countGained()
		}
		f.frame, f.gained = ref.Frame, f.gained+1
	}
	if err == nil && old.Kind == block.Ref {
		err = m.tx.countFrameRef(old.Value, -1)
	}
	return err
}

func (m *Map) countGained() error {
	gained := m.folder.gained
	if m.folder.gained = 0; gained == 0 {
		return nil
	}
	return m.tx.countFrame(m.folder.frame, gained)
}
