package vfn

import (
	"cmp"
	"fmt"
	"io/fs"
	"math"
	"sync"
	"time"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

var errEnded = fmt.Errorf("it has already been ended: %w", fs.ErrClosed)

// A Lock is a directory's lock in the caller's hands. It keeps out every other
// Lock and [Name] there, and every change to the map, in all processes. It holds
// back neither readers, nor changes that need no map. It is safe for concurrent use.
//
// Meanwhile a call in this process that needs the same lock gives [ErrLocked]
// after a second, and one in another process waits for up to a minute.
type Lock struct {
	name string // for errors

	mu   sync.Mutex
	held *lock // nil once it is ended
}

// Lock waits for the lock of a directory, and takes it. The lock of a process
// that has died is broken. The caller must call Unlock before closing d.
func (d *Dir) Lock(dir string) (*Lock, error) {
	host, err := d.locate(dir, nil)
	if err != nil {
		return nil, fault.At("lock", dir, err)
	}
	held, err := d.lockForCaller(host)
	if err != nil {
		return nil, fault.At("lock", dir, err)
	}
	return &Lock{name: dir, held: held}, nil
}

func (d *Dir) lockForCaller(hostDir string) (*lock, error) {
	// Learning the host's rules takes a lock too, so it cannot be left for later.
	if _, err := d.resolvedProfile(); err != nil {
		return nil, err
	}
	l, err := acquire(d.root, hostDir)
	if err == nil {
		l.lend()
	}
	return l, err
}

// use calls fn unless the lock is ended.
func (l *Lock) use(op string, fn func() error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.held == nil {
		return fault.At(op, l.name, errEnded)
	}
	return fault.At(op, l.name, fn())
}

// end calls fn, and then releases the lock for good.
func (l *Lock) end(op string, fn func() error) error {
	return l.use(op, func() error {
		defer func() {
			l.held.release()
			l.held = nil
		}()
		return fn()
	})
}

// TimeLeft returns how long the lock is sure to last. Where the kernel has locks,
// that is the longest Duration. Elsewhere a lock lasts 10 seconds, after which a
// waiter may break it; then the error is [ErrLockBroken].
func (l *Lock) TimeLeft() (left time.Duration, err error) {
	err = l.use("check the lock of", func() error {
		if err := l.held.check(); err != nil {
			return err
		}
		if left = math.MaxInt64; l.held.pulse == nil {
			left = max(l.held.timeLeft(), 0)
		}
		return nil
	})
	return left, err
}

// Renew makes the lock last at least 5 seconds more, or gives [ErrLockBroken].
func (l *Lock) Renew() error {
	return l.use("renew the lock of", func() error {
		return cmp.Or(l.held.ensureTime(), l.held.check())
	})
}

// Unlock releases the lock. [ErrLockBroken] means that it had been lost, so
// another process may have come in between. Any later call gives [fs.ErrClosed].
func (l *Lock) Unlock() error { return l.end("unlock", func() error { return l.held.check() }) }
