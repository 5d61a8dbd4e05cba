package coffer

import (
	"bytes"
	"context"
	"io/fs"
	"runtime"
	"sync"
	"time"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// This file ends the wait of a goroutine for a write transaction that it began
// itself, as when Update or Close is called inside Update. Since it may have handed
// that transaction to another goroutine, the wait ends only once that lies unused.

const (
	managedIdle = time.Second
	manualIdle  = 10 * time.Second // one from Begin is more often handed on
)

var errOwnTx = fault.Refuse(fs.ErrInvalid, "this goroutine is waiting for its own write transaction; "+
	"do not call Update, Batch, Compact or Close inside Update, or before ending a transaction from Begin")

// writers has the write transactions of this process, by the place of their file.
var writers sync.Map

type writer struct {
	tx        *Tx
	goroutine string
}

func goroutineID() string {
	var buf [32]byte
	id, _, _ := bytes.Cut(buf[:runtime.Stack(buf[:], false)], []byte(" ["))
	return string(id)
}

func (tx *Tx) register() {
	tx.writer = &writer{tx, goroutineID()}
	writers.Store(tx.db.store.Place(), tx.writer)
}

func (tx *Tx) unregister() {
	if tx.writer != nil {
		writers.CompareAndDelete(tx.db.store.Place(), tx.writer)
	}
}

// ownTx returns the write transaction on the DB's file, if this goroutine began it.
func (db *DB) ownTx() *Tx {
	if w, ok := writers.Load(db.store.Place()); ok && w.(*writer).goroutine == goroutineID() {
		return w.(*writer).tx
	}
	return nil
}

// awaitOwnTx waits for a write transaction that this goroutine began, which may be
// nil, to end. If ctx ends first it gives no error, and leaves that to the next wait.
func awaitOwnTx(ctx context.Context, tx *Tx) error {
	if tx == nil {
		return nil
	}
	limit := manualIdle
	if tx.managed {
		limit = managedIdle
	}
	var calls uint64
	for e, used := tx.edits, time.Now(); !tx.done.Load() && ctx.Err() == nil; time.Sleep(time.Millisecond) {
		e.mu.Lock()
		if e.calls != calls {
			calls, used = e.calls, time.Now()
		}
		if e.mu.Unlock(); time.Since(used) > limit {
			return errOwnTx
		}
	}
	return nil
}
