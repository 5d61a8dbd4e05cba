package coffer

import (
	"errors"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A Savepoint is a state within a write transaction that it can return to.
// Savepoints nest.
type Savepoint struct {
	tx     *Tx
	state  *store.Savepoint
	missed *error
	eras   int // those before it
}

// An era is the time from a savepoint, or a rollback to it, until the next. What
// was opened in an era ends when that is undone.
type era struct{ undone bool }

// era returns nil in a read transaction.
func (tx *Tx) era() *era {
	if e := tx.owner.edits; e != nil {
		return e.era.Load()
	}
	return nil
}

func (e *edits) beginEra() {
	e.eras = append(e.eras, new(era))
	e.era.Store(e.eras[len(e.eras)-1])
}

// Savepoint saves the transaction's state. Small files written before it do not
// share a compressed frame with those written after.
func (tx *Tx) Savepoint() (*Savepoint, error) {
	defer tx.lock().unlock()
	if err := tx.flush(); err != nil {
		return nil, tx.db.wrap("savepoint", err)
	}
	e := tx.edits
	if len(e.savepoints) == 0 {
		e.eras = nil
	}
	sp := &Savepoint{tx, tx.base.Save(), tx.missed.Load(), len(e.eras)}
	e.savepoints = append(e.savepoints, sp)
	e.beginEra()
	return sp, nil
}

// Rollback undoes all writes since the savepoint, failed ones too. Later
// savepoints end, and a [File] that was opened since can no longer be written. This
// savepoint can be returned to again.
func (sp *Savepoint) Rollback() error {
	defer sp.tx.lock().unlock()
	if err := sp.endFrom(1); err != nil {
		return err
	}
	sp.tx.base.RollbackTo(sp.state)
	sp.tx.state.Forget()
	e := sp.tx.edits
	for _, era := range e.eras[sp.eras:] {
		era.undone = true
	}
	e.eras = e.eras[:sp.eras]
	e.beginEra()
	sp.tx.missed.Store(sp.missed)
	return nil
}

// Release ends the savepoint and later ones, and keeps the writes. The end of
// the transaction does so too.
func (sp *Savepoint) Release() error {
	defer sp.tx.lock().unlock()
	return sp.endFrom(0)
}

func (sp *Savepoint) endFrom(distance int) error {
	e := sp.tx.edits
	i := len(e.savepoints) - 1
	for i >= 0 && e.savepoints[i] != sp {
		i--
	}
	if i < 0 || sp.tx.done.Load() {
		return fault.Refuse(ErrTxDone, "the savepoint has ended")
	}
	sp.tx.base.Forget(len(e.savepoints) - i - distance)
	e.savepoints = slices.Delete(e.savepoints, i+distance, len(e.savepoints))
	return nil
}

// Try calls fn, and undoes its writes alone if it returns an error or panics.
func (tx *Tx) Try(fn func() error) (err error) {
	sp, err := tx.Savepoint()
	if err != nil {
		return err
	}
	succeeded := false
	defer func() {
		if !succeeded {
			_ = sp.Rollback() // fn may have returned to an earlier savepoint
		}
		_ = sp.Release()
	}()
	if err = fn(); err == nil {
		held := tx.lock()
		err = tx.flush()
		held.unlock()
		if missed := tx.missed.Load(); missed != nil && missed != sp.missed {
			err = errors.Join(err, *missed)
		}
	}
	succeeded = err == nil
	return err
}
