//go:build (linux && !386 && !arm && !mips && !mipsle) || darwin

package mount

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

const (
	// pollInterval is how often we look for commits of others, and for a batch that is due.
	pollInterval = 100 * time.Millisecond

	// batchTime is how long changes gather before they are due.
	batchTime = time.Second - pollInterval

	// interruptDelay is how long a request waits for the write lock before a
	// signal can end it. Programs do not expect EINTR from a disk.
	interruptDelay = 2 * time.Second
)

var (
	errLost        = errors.New("the changes since the last commit are lost, and the mount is read-only until it is mounted again")
	errUnavailable = errors.New("the coffer cannot be used")
)

// unavailable marks a failure to begin a transaction.
func unavailable(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return fault.Errorf("%w: %w; give it its name back, or mount it again", errUnavailable, err)
	}
	return fmt.Errorf("%w: %w", errUnavailable, err)
}

// A session is a mount's transactions.
type session struct {
	db      *coffer.DB
	options Options

	// outdated is called when another handle's commit has replaced a view.
	outdated func(old *view)

	waits     context.Context // ends waiting for the write lock
	stopWaits context.CancelFunc

	mu       sync.Mutex
	view     *view  // the last commit; while there is a batch, the one it started from
	commitID uint64 // the last that we made or saw
	batch    *batch // nil unless we hold the write lock
	next     *batch // waiting for that lock
	lost     error  // why a batch could not be committed
	closed   bool
	hostFile fs.FileInfo // that of the view, if known

	// unviewed has what our last commit wrote, until the view has moved past it.
	unviewed map[uint64]bool
}

// A view is a read transaction that ends with its last user.
type view struct {
	tx    *coffer.Tx
	users atomic.Int32
}

func (v *view) hold() *view {
	v.users.Add(1)
	return v
}

func (v *view) release() {
	if v.users.Add(-1) == 0 {
		_ = v.tx.Rollback() // it wrote nothing
	}
}

// A batch is the write transaction in which changes gather.
type batch struct {
	tx      *coffer.Tx
	due     time.Time
	written map[uint64]bool // the objects whose content is not that of the view
	room    int64           // for changes, when it began
	spent   int64

	ready   chan struct{} // closed once it has begun, or failed to
	failure error         // to begin
	end     chan error    // nil commits it
	done    chan error
}

func (s *session) start(db *coffer.DB, options Options, outdated func(*view)) error {
	tx, err := db.Begin(false)
	if err != nil {
		return err
	}
	s.db, s.options, s.outdated = db, options, outdated
	s.view, s.commitID = (&view{tx: tx}).hold(), tx.CommitID()
	s.hostFile, _ = os.Stat(options.HostFile)
	s.waits, s.stopWaits = context.WithCancel(context.Background())
	return nil
}

func (s *session) stop() error {
	err := s.commit()
	s.stopWaits()
	s.view.release()
	return err
}

// tx returns the state that programs see.
func (s *session) tx() *coffer.Tx {
	if s.batch != nil {
		return s.batch.tx
	}
	return s.view.tx
}

// pending reports whether an object's content is only in the batch.
func (s *session) pending(k key) bool {
	return s.batch != nil && k.snapshot == 0 && s.batch.written[k.object]
}

// refresh moves the view to the last commit.
func (s *session) refresh() error {
	if s.batch != nil {
		return nil
	}
	tx, err := s.db.Begin(false)
	if err != nil {
		return unavailable(err)
	}
	if tx.CommitID() == s.view.tx.CommitID() {
		return tx.Rollback()
	}
	old := s.view
	defer old.release()
	s.view = (&view{tx: tx}).hold()
	if tx.CommitID() != s.commitID {
		s.commitID = tx.CommitID()
		if info, err := os.Stat(s.options.HostFile); err == nil {
			s.hostFile = info // a compaction makes a new one
		}
		s.outdated(old)
	}
	return nil
}

// checkNotReplaced keeps a write from following the coffer's name to another
// coffer, in which the objects that programs have open would be different ones.
// Readers follow a compaction, so after that the view is of the new file.
func (s *session) checkNotReplaced() error {
	replaced := func() bool {
		info, err := os.Stat(s.options.HostFile)
		return err == nil && s.hostFile != nil && !os.SameFile(info, s.hostFile)
	}
	if !replaced() {
		return nil
	}
	if err := s.refresh(); err != nil || !replaced() {
		return err
	}
	return unavailable(fault.Errorf("%s is another file now; mount it again", s.options.HostFile))
}

// poll commits a batch that is due, and looks for commits of others.
func (s *session) poll() {
	if s.batch != nil && time.Now().After(s.batch.due) {
		_ = s.commit() // reported by abandon
	}
	_ = s.refresh() // the next request that needs it reports the error
}

// begin makes sure of a batch with room for cost bytes. It unlocks the session
// while it waits, so that reading goes on.
func (s *session) begin(cancel <-chan struct{}, cost int64) error {
	for {
		var err error
		switch b := s.batch; {
		case s.options.ReadOnly || s.lost != nil:
			return syscall.EROFS
		case s.waits.Err() != nil:
			return syscall.ENOTCONN
		case b == nil:
			err = s.awaitBatch(cancel)
		case cost == 0 || b.spent+cost <= b.room:
			b.spent += cost
			return nil
		default:
			// Costs are upper bounds, so the next batch may find more room.
			if err = s.commit(); err == nil && b.spent == 0 {
				err = syscall.ENOSPC
			}
		}
		if err != nil {
			return err
		}
	}
}

func (s *session) awaitBatch(cancel <-chan struct{}) error {
	if s.next == nil {
		if err := s.checkNotReplaced(); err != nil {
			return err
		}
		s.next = &batch{written: map[uint64]bool{}, ready: make(chan struct{}), end: make(chan error), done: make(chan error, 1)}
		go s.run(s.next)
	}
	b := s.next
	s.mu.Unlock()
	defer s.mu.Lock()
	select {
	case <-b.ready:
	case <-time.After(interruptDelay):
		select {
		case <-b.ready:
		case <-cancel:
			return syscall.EINTR
		}
	}
	if b.tx == nil && s.waits.Err() == nil {
		return b.failure
	}
	return nil
}

// run holds a batch's transaction from beginning to end.
func (s *session) run(b *batch) {
	err := s.db.UpdateContext(s.waits, func(tx *coffer.Tx) error {
		if err := s.install(b, tx); err != nil {
			return err
		}
		close(b.ready)
		return <-b.end
	})
	if b.tx != nil {
		b.done <- err
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if errors.Is(err, coffer.ErrTimeout) { // others are reported with their request
		s.options.Warn(err)
	}
	if !errors.Is(err, errUnavailable) {
		err = unavailable(err)
	}
	s.next, b.failure = nil, err
	close(b.ready)
}

func (s *session) install(b *batch, tx *coffer.Tx) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.waits.Err(); err != nil {
		return err
	}
	if err := s.refresh(); err != nil {
		return err
	}
	b.tx, b.due, b.room = tx, time.Now().Add(batchTime), s.room()
	s.batch, s.next = b, nil
	return nil
}

// commit makes all changes so far durable, or says why some never will be.
func (s *session) commit() error {
	b := s.batch
	if b == nil {
		return s.lost
	}
	s.batch = nil
	b.end <- nil
	if err := <-b.done; err != nil {
		s.abandon(err)
		return s.lost
	}
	// By now the transaction has the ID of the commit that it made. Were that
	// not so, we would take our commit for another's, and only cache less.
	s.commitID = b.tx.CommitID()
	s.unviewed = b.written
	err := s.refresh()
	if s.unviewed = nil; err != nil {
		s.abandon(err)
	}
	return s.lost
}

// checkBatch abandons a batch that a failed write has spoiled.
func (s *session) checkBatch() {
	if s.batch != nil {
		if _, err := s.batch.tx.Root(); err != nil {
			s.abandon(err)
		}
	}
}

// abandon gives up writing for good. Programs have been told that the batch's
// changes were made, and must not build on what is left of them.
func (s *session) abandon(cause error) {
	if b := s.batch; b != nil {
		s.batch = nil
		b.end <- cause
		cause = <-b.done
	}
	if s.lost == nil {
		s.lost = fmt.Errorf("%w: %w", errLost, cause)
		s.options.Warn(s.lost)
		s.outdated(s.view)
	}
}
