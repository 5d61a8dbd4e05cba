package store

import (
	"sync/atomic"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/storage"
)

// A Tx is a transaction. One that only reads is safe for concurrent use. After
// an error, one that writes can only be ended or rolled back to a savepoint.
type Tx struct {
	// Main is the caller's map.
	Main Map

	// Level is that of the frames that it writes.
	Level pager.Level

	system    Map
	store     *Store
	version   *version
	writer    *pager.Writer // nil if it only reads
	ownsTurn  bool
	lastFrame uint64
	views     map[uint64]*Map // of snapshots, in a write transaction

	progress
	hits, debt      atomic.Int64
	deltaIsPristine atomic.Bool // as was found once, in a transaction that only reads
}

// progress is what a write transaction has done so far.
type progress struct {
	log      []byte // its entries, until it folds
	unfolded int64  // their bytes since it last did
	folded   bool   // the stored main tree has some of its changes
	unlogged bool   // it made changes that no log record can carry
	framed   bool   // it stored content
	growth   int64  // the bytes that it put, less removalCost for each key that it deleted

	deltaRestored bool // for a copy
}

// removalCost is what a removal may put for each key that it deletes: the new
// counts and times of the objects concerned.
const removalCost = 128

// onlyRemoves reports whether the transaction has stored nothing new, so far as its size tells.
func (tx *Tx) onlyRemoves() bool { return tx.growth < tx.debt.Load() && !tx.framed }

func newTx(s *Store, v *version, w *pager.Writer) *Tx {
	tx := &Tx{store: s, version: v, writer: w}
	tx.Main.tx, tx.system.tx = tx, tx
	tx.restart()
	return tx
}

// restart returns to the transaction's version.
func (tx *Tx) restart() {
	tx.Main.reset(tx.version.commit.Main, tx.version.main)
	tx.system.reset(tx.version.commit.System, tx.version.system)
	tx.progress = progress{}
}

// Format returns the version of the file's format.
func (tx *Tx) Format() int { return tx.version.commit.Format }

// KeepsDifferences reports whether the format has thin snapshots, patches and notes.
func (tx *Tx) KeepsDifferences() bool { return tx.Format() > pager.Format1 }

// Writes reports whether this is a write transaction.
func (tx *Tx) Writes() bool { return tx.writer != nil }

// CommitID identifies the commit that the transaction started from.
func (tx *Tx) CommitID() uint64 { return tx.version.commit.ID() }

// Owe notes that a fold would free about n bytes.
func (tx *Tx) Owe(n int64) { tx.debt.Add(n) }

// Repay undoes Owe, for content that is in use again.
func (tx *Tx) Repay(n int64) { tx.debt.Add(-min(n, tx.debt.Load())) }

// Reserve sets disk space aside for the file to grow by n bytes.
func (tx *Tx) Reserve(n int64) error { return tx.writer.Reserve(n) }

// record logs an entry that is in its delta already, and folds a transaction
// that has outgrown memory.
func (tx *Tx) record(e block.Entry) error {
	if !tx.folded {
		tx.log = e.Append(tx.log)
	}
	if e.Kind == block.Tombstone {
		tx.growth -= removalCost
	} else {
		tx.growth += int64(e.Size())
	}
	tx.unfolded += int64(e.Size() + block.SlotSize)
	if tx.unfolded > tx.store.logLimit.Load() || tx.debt.Load() > tx.debtLimit() && tx.unfolded > minDebtFold {
		return tx.fold()
	}
	return nil
}

// A counter numbers things of one kind, from 1, and never goes back: it is not
// part of any snapshot.
type counter byte

const (
	objectCounter counter = iota
	frameCounter
	snapshotCounter
	freedFrames   // since hints were last purged
	keptFrames    // when they were
	savedFrames   // the last frame when the last snapshot was taken
	headCounter   // not a number: see [Tx.Head]
	pruningPutOff // 1 if the chains may hold what only deleted snapshots needed
	purgeCounter  // see [Tx.NotePurge]
)

func (c counter) key() []byte { return []byte{spaceCounters, byte(c)} }

func (tx *Tx) next(c counter, floor uint64) (uint64, error) {
	n, err := tx.system.number(c.key())
	if err != nil {
		return 0, err
	}
	n = max(n, floor) + 1
	return n, tx.system.Put(numberEntry(c.key(), n))
}

// NewID returns a number above floor that no commit has used.
func (tx *Tx) NewID(floor uint64) (uint64, error) { return tx.next(objectCounter, floor) }

// LastID returns the highest number that NewID has given.
func (tx *Tx) LastID() (uint64, error) { return tx.system.number(objectCounter.key()) }

// A Savepoint is a state of a write transaction.
type Savepoint struct {
	roots        pager.Roots
	main, system frozenDelta
	progress     progress
	mark         pager.Mark
}

// Save returns a savepoint, which holds on to space until it is forgotten.
func (tx *Tx) Save() *Savepoint {
	return &Savepoint{tx.roots(), tx.Main.delta.freeze(), tx.system.delta.freeze(), tx.progress, tx.writer.Mark()}
}

// RollbackTo undoes all since sp, and invalidates later savepoints.
func (tx *Tx) RollbackTo(sp *Savepoint) {
	tx.Main.reset(sp.roots.Main, sp.main)
	tx.system.reset(sp.roots.System, sp.system)
	tx.progress = sp.progress
	tx.writer.Reset(sp.mark)
	tx.refreshViews()
}

// Forget says that n savepoints will not be returned to.
func (tx *Tx) Forget(n int) { tx.writer.Forget(n) }

func (tx *Tx) roots() pager.Roots { return pager.Roots{Main: tx.Main.root, System: tx.system.root} }

// maxSpareLog bounds the buffer that one transaction leaves to the next.
const maxSpareLog = 2 << 20

// Commit makes the transaction's changes durable and ends it.
func (tx *Tx) Commit() error {
	defer tx.End()
	s := tx.store
	frees := tx.onlyRemoves()
	s.debt.Add(tx.debt.Swap(0))
	if len(tx.log) == 0 && !tx.folded && !tx.unlogged {
		return nil
	}
	// A handle's first commit starts no log: a command makes only the one.
	logging := s.wrote || tx.version.commit.HasLog()
	s.wrote = true
	switch {
	case len(tx.log) == 0 && !tx.folded:
		// Only snapshots were deleted. That must work on a full disk, so the
		// log is not folded.
		tx.writer.Frugal = true
		return tx.checkpoint(pager.Checkpoint{KeepLog: tx.version.commit.HasLog()})
	case logging && !tx.folded && !tx.unlogged && tx.writer.CanAppend(len(tx.log)):
		err := tx.writer.Append(tx.log)
		if frees && storage.IsFull(err) && tx.version.pager.Failure() == nil && tx.writer.Commit() == tx.version.commit {
			// The log cannot grow, but a fold may use the reserve, and makes room.
			tx.writer.Abort()
			break
		}
		if err != nil {
			return err
		}
		if cap(tx.log) <= maxSpareLog {
			s.spareLog = tx.log[:0]
		}
		return tx.publish()
	}
	if err := tx.fold(); err != nil {
		return err
	}
	return tx.checkpoint(pager.Checkpoint{Advance: true, Frees: frees})
}

// checkpoint commits the stored main tree as it is, with the system tree.
func (tx *Tx) checkpoint(cp pager.Checkpoint) error {
	if err := tx.sweep(cp.KeepLog); err != nil {
		return err
	}
	if err := tx.system.foldAll(); err != nil {
		return err
	}
	cp.Roots = tx.roots()
	if err := tx.writer.Checkpoint(cp); err != nil {
		return err
	}
	if !cp.KeepLog {
		tx.store.debt.Store(0)
	}
	return tx.publish()
}

// publish makes the writer's commit the version of the store and of tx. If it
// fails, the next transaction finds that commit in the file.
func (tx *Tx) publish() error {
	p, c := tx.version.pager, tx.writer.Commit()
	if err := p.Pin(c.Generation); err != nil {
		return err
	}
	v := newVersion(p, c, tx.Main.delta.freeze(), tx.system.delta.freeze())
	v.refs.Add(1)
	tx.store.install(v)
	tx.version.release()
	tx.version, tx.progress = v, progress{}
	return nil
}

// trim gives a free tail back to the host.
func (tx *Tx) trim() error {
	if free, err := tx.writer.HasFreeTail(); !free || err != nil {
		return err
	}
	tx.writer.Frugal = true
	return tx.checkpoint(pager.Checkpoint{})
}

// End abandons whatever was not committed. It must be called exactly once,
// unless Commit is.
func (tx *Tx) End() {
	s := tx.store
	s.hits.Add(tx.hits.Load())
	if tx.writer != nil {
		tx.writer.Abort()
		s.locked.Store(false)
		_ = tx.version.pager.Unlock() // fails only if the file is closed, which unlocks it
	}
	tx.version.release()
	if tx.ownsTurn {
		<-s.turn
	}
}

// Usage describes the file as of the transaction's commit.
type Usage struct {
	Commits                   uint64
	FileSize, Free, LogLength int64
}

// Usage reads the free list.
func (tx *Tx) Usage() (u Usage, err error) {
	p, c := tx.version.pager, tx.version.commit
	u.Commits, u.LogLength = c.Number, c.LogBytes
	if u.FileSize, err = p.File().Size(); err == nil {
		u.Free, err = p.FreeBytes(c)
	}
	return u, err
}
