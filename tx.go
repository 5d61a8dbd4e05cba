package coffer

import (
	"io/fs"
	"sync/atomic"

	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A Tx is a transaction: one unchanging state of the coffer, plus its own writes.
//
// A request that is refused, such as removing what is not there, changes
// nothing. A write that fails midway, on a full disk say, spoils the
// transaction: it can then only be rolled back, wholly or to a [Savepoint].
type Tx struct {
	*scope
	state schema.State
	edits *edits // nil if it only reads
	shows uint64 // the number of its snapshot, or 0
	since *era   // in which the snapshot that it shows was taken, if by this transaction
}

// A scope is what a transaction shares with its views of snapshots.
type scope struct {
	db      *DB
	base    *store.Tx
	owner   *Tx
	writer  *writer // nil if it only reads
	managed bool
	done    atomic.Bool

	// missed is the first error that ended an iterator.
	missed atomic.Pointer[error]
}

// edits is the state of a write transaction.
type edits struct {
	guard

	// written lists the files under history whose content was written. A rollback
	// can undo the recording of a write, so none is ever taken out.
	written map[uint64]bool

	created    map[uint64]*era // of the snapshots that it took
	savepoints []*Savepoint
	eras       []*era // since the first savepoint
	era        atomic.Pointer[era]
}

func newTx(db *DB, base *store.Tx) *Tx {
	both := &struct {
		Tx
		scope
	}{}
	tx := &both.Tx
	tx.scope, tx.state = &both.scope, schema.Current(base)
	tx.db, tx.base, tx.owner = db, base, tx
	if base.Writes() {
		tx.edits = new(edits)
		tx.edits.serial = serials.Add(1)
		tx.edits.era.Store(new(era))
	}
	return tx
}

// Writable reports whether the transaction may write.
func (tx *Tx) Writable() bool { return tx.edits != nil }

// CommitID identifies the commit that the transaction started from, or after a
// Commit that succeeded, the one that it made. Equal IDs mean equal states.
func (tx *Tx) CommitID() uint64 { return tx.base.CommitID() }

func (tx *Tx) manage(fn func(*Tx) error) error {
	defer func() {
		defer tx.lock().unlock()
		tx.end()
	}()
	if err := fn(tx); err != nil {
		return err
	}
	defer tx.lock().unlock()
	return tx.commit()
}

// Commit makes the transaction's writes durable and ends it. It ends a read
// transaction too. If an iterator failed, it rolls back and returns that error.
func (tx *Tx) Commit() error {
	defer tx.lock().unlock()
	if err := tx.mayEnd(); err != nil {
		return err
	}
	defer tx.end()
	return tx.commit()
}

// Rollback ends the transaction and discards its writes. After Commit it does
// nothing but return [ErrTxDone], so it can be deferred.
func (tx *Tx) Rollback() error {
	defer tx.lock().unlock()
	if err := tx.mayEnd(); err != nil {
		return err
	}
	tx.end()
	return nil
}

func (tx *Tx) mayEnd() error {
	switch {
	case tx.done.Load():
		return ErrTxDone
	case tx.managed || tx != tx.owner:
		return fault.Refuse(fs.ErrInvalid, "only a transaction from Begin can be ended by its user")
	}
	return nil
}

func (tx *Tx) commit() error {
	if missed := tx.missed.Load(); missed != nil {
		return *missed
	}
	if tx.edits == nil {
		return nil
	}
	if err := tx.settle(); err != nil {
		return tx.db.wrap("commit", err)
	}
	tx.done.Store(true)
	defer tx.unregister()
	return tx.db.wrap("commit", tx.base.Commit())
}

func (tx *Tx) end() {
	if !tx.done.Swap(true) {
		tx.base.End()
		tx.unregister()
	}
}

var errViewUndone = fault.Refuse(ErrTxDone, "the snapshot has been rolled back")

// readable returns the reason why the transaction cannot be read, if any.
func (tx *Tx) readable() error {
	if tx.done.Load() {
		return ErrTxDone
	}
	if tx.since != nil && tx.since.undone {
		return errViewUndone
	}
	return tx.owner.state.Spoiled()
}

// write runs a change, and spoils the transaction if that fails midway.
func (tx *Tx) write(change func() error) error {
	if err := tx.readable(); err != nil {
		return err
	}
	if tx.edits == nil {
		return errReadOnly
	}
	err := change()
	if err != nil && !fault.IsRefusal(err) {
		tx.state.Spoil(err)
	}
	return err
}

// flush hands the store all that the transaction still holds.
func (tx *Tx) flush() error { return tx.write(tx.state.Flush) }

// settle is flush for a state that will be kept.
func (tx *Tx) settle() error {
	if err := tx.recordAllWrites(); err != nil {
		return err
	}
	return tx.flush()
}

// miss records an iterator's error, so that it is returned in the end even if
// the loop did not look.
func (tx *Tx) miss(err error) error {
	if err != nil {
		missed := err
		tx.missed.CompareAndSwap(nil, &missed)
	}
	return err
}
