package coffer

import (
	"context"
	"errors"
	"sync"
)

type batchQueue struct {
	mu    sync.Mutex
	calls []*batchCall
}

type batchCall struct {
	fn       func(*Tx) error
	err      error
	panicked any
	done     sync.WaitGroup
}

// Batch is Update for small writes from many goroutines: the calls that arrive
// while the DB is busy share its next commit. Each fn runs once, on another
// goroutine, and its error or panic undoes its own changes alone.
func (db *DB) Batch(fn func(*Tx) error) error {
	if err := awaitOwnTx(context.Background(), db.ownTx()); err != nil {
		return db.wrap("begin", err)
	}
	call := &batchCall{fn: fn}
	call.done.Add(1)
	db.batch.mu.Lock()
	db.batch.calls = append(db.batch.calls, call)
	if len(db.batch.calls) == 1 {
		go db.runBatch()
	}
	db.batch.mu.Unlock()
	call.done.Wait()
	if call.panicked != nil {
		panic(call.panicked)
	}
	return call.err
}

func (q *batchQueue) take() []*batchCall {
	q.mu.Lock()
	defer q.mu.Unlock()
	calls := q.calls
	q.calls = nil
	return calls
}

func (db *DB) runBatch() {
	var calls []*batchCall
	err := errors.New("a function in the same batch ended its goroutine")
	defer func() {
		if calls == nil {
			calls = db.batch.take()
		}
		for _, call := range calls {
			if call.err == nil {
				call.err = err
			}
			call.done.Done()
		}
	}()
	err = db.Update(func(tx *Tx) error {
		calls = db.batch.take()
		for _, call := range calls {
			call.run(tx)
		}
		return nil
	})
}

func (call *batchCall) run(tx *Tx) {
	defer func() { call.panicked = recover() }()
	call.err = tx.Try(func() error { return call.fn(tx) })
}
