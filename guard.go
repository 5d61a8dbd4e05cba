package coffer

import (
	"iter"
	"sync"
	"sync/atomic"
)

// A guard makes the calls to a write transaction take turns. Each exported method
// holds it while it runs, but never while it runs a caller's loop or function, and
// so no exported method calls another while it does. A read transaction has none.
type guard struct {
	mu     sync.Mutex
	calls  uint64
	serial uint64 // two guards are taken in this order
}

var serials atomic.Uint64

func (tx *Tx) lock() *guard {
	e := tx.owner.edits
	if e == nil {
		return nil
	}
	e.mu.Lock()
	e.calls++
	return &e.guard
}

func (g *guard) unlock() {
	if g != nil {
		g.mu.Unlock()
	}
}

// lockBoth locks two transactions, which may be the same.
func lockBoth(a, b *Tx) (unlock func()) {
	if a.owner == b.owner {
		return a.lock().unlock
	}
	if x, y := a.owner.edits, b.owner.edits; x != nil && y != nil && x.serial > y.serial {
		a, b = b, a
	}
	first, second := a.lock(), b.lock()
	return func() {
		second.unlock()
		first.unlock()
	}
}

// locked runs an iterator under the guard, and the body of its loop outside it.
func locked[T any](tx *Tx, seq iter.Seq2[T, error]) iter.Seq2[T, error] {
	if !tx.owner.Writable() {
		return seq
	}
	return func(yield func(T, error) bool) {
		held := tx.lock()
		defer held.unlock()
		seq(func(v T, err error) bool {
			held.unlock()
			defer tx.lock()
			return yield(v, err)
		})
	}
}
