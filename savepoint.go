package coffer

import (
	"errors"
	"slices"

	"github.com/cofferfs/coffer/internal/store"
)

// A Savepoint is a state within a write transaction that it can return to.
// Savepoints nest.
type Savepoint struct {
	tx     *Tx
	state  *store.Savepoint
	missed *error
}

// Savepoint saves the transaction's state. Small files written before it do not
// share a compressed frame with those written after.
func (tx *Tx) Savepoint() (*Savepoint, error) {
	if err := tx.flush(); err != nil {
		return nil, tx.db.wrap("savepoint", err)
	}
	sp := &Savepoint{tx, tx.base.Save(), tx.missed.Load()}
	tx.edits.savepoints = append(tx.edits.savepoints, sp)
	return sp, nil
}

// Rollback undoes all writes since the savepoint, failed ones too. Later
// savepoints end; this one can be returned to again.
func (sp *Savepoint) Rollback() error {
	if err := sp.endFrom(1); err != nil {
		return err
	}
	sp.tx.base.RollbackTo(sp.state)
	sp.tx.forget()
	sp.tx.edits.spoiled = nil
	sp.tx.missed.Store(sp.missed)
	return nil
}

// Release ends the savepoint and later ones, and keeps the writes. The end of
// the transaction does so too.
func (sp *Savepoint) Release() error { return sp.endFrom(0) }

func (sp *Savepoint) endFrom(distance int) error {
	e := sp.tx.edits
	i := len(e.savepoints) - 1
	for i >= 0 && e.savepoints[i] != sp {
		i--
	}
	if i < 0 || sp.tx.done.Load() {
		return refuse(ErrTxDone, "the savepoint has ended")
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
		err = tx.flush()
		if missed := tx.missed.Load(); missed != nil && missed != sp.missed {
			err = errors.Join(err, *missed)
		}
	}
	succeeded = err == nil
	return err
}
