package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/cofferfs/coffer/internal/cache"
	"github.com/cofferfs/coffer/internal/pager"
	"github.com/cofferfs/coffer/internal/storage"
)

// ErrReadOnly reports a write to a store, transaction or snapshot that only reads.
var ErrReadOnly = errors.New("read-only")

// A Store is an open coffer file. It is safe for concurrent use.
type Store struct {
	place    storage.Place // nil for a file that has no name yet
	writable bool

	cache    *cache.Cache[page]
	logLimit atomic.Int64
	loads    inflight

	io           pager.Counters
	hits, misses atomic.Int64

	// debt is the bytes that a fold would free, or stop wasting time on.
	debt atomic.Int64

	turn     chan struct{} // held by this handle's one writer, and guards:
	began    bool          // a write transaction has
	wrote    bool          // and one has committed
	named    *pager.Pager  // the file whose name is known to be durable
	spareLog []byte
	closing  bool // so nothing more is worth caching

	refreshing sync.Mutex
	locked     atomic.Bool // the write lock is ours, so nobody else commits

	mu      sync.Mutex
	current *version // nil once closed
}

// Open opens the coffer at place. If writable, it makes a missing or empty file one.
func Open(ctx context.Context, place storage.Place, writable bool, memory int64) (*Store, error) {
	f, err := place.Open(writable)
	if errors.Is(err, fs.ErrNotExist) && writable {
		if err = create(place); err == nil || errors.Is(err, fs.ErrExist) {
			f, err = place.Open(writable)
		}
	}
	if err != nil {
		return nil, err
	}
	s := newStore(place, writable, memory)
	return s, s.attach(ctx, pager.New(f, &s.io))
}

// OpenDamaged opens a coffer for reading as far as it can be, and tells
// tolerate what it has to overlook.
func OpenDamaged(place storage.Place, memory int64, tolerate func(error)) (*Store, error) {
	f, err := place.Open(false)
	if err != nil {
		return nil, err
	}
	s := newStore(nil, false, memory)
	p := pager.New(f, &s.io)
	p.Tolerate = tolerate
	return s, s.attach(context.Background(), p)
}

func newStore(place storage.Place, writable bool, memory int64) *Store {
	s := &Store{place: place, writable: writable, cache: cache.New[page](0), turn: make(chan struct{}, 1)}
	s.SetMemory(memory)
	return s
}

func create(place storage.Place) error {
	staged, err := place.Stage(false)
	if err != nil {
		return err
	}
	defer staged.Close()
	if err := pager.Format(staged); err != nil {
		return err
	}
	return staged.Publish()
}

// attach takes p's file over, even on failure.
func (s *Store) attach(ctx context.Context, p *pager.Pager) (err error) {
	if s.writable {
		err = formatIfEmpty(ctx, p)
	}
	if err == nil {
		s.current, err = load(p, nil)
	}
	if err != nil {
		p.File().Close()
		return err
	}
	if s.writable && s.current.commit.HasStaleHeader() {
		// The first write would mend it too, and reports what goes wrong.
		_ = s.ifUnlocked(func(tx *Tx) error { return tx.writer.Settle() })
	}
	return nil
}

// ifUnlocked runs upkeep, unless another handle is writing and so will see to it.
// The caller has the turn.
func (s *Store) ifUnlocked(upkeep func(*Tx) error) error {
	now, cancel := context.WithCancel(context.Background())
	cancel()
	tx, err := s.lock(now)
	if errors.Is(err, context.Canceled) {
		return nil
	}
	if err != nil {
		return err
	}
	defer tx.End()
	return upkeep(tx)
}

func formatIfEmpty(ctx context.Context, p *pager.Pager) (err error) {
	if size, err := p.File().Size(); err != nil || size >= pager.DataStart {
		return err
	}
	if err := p.Lock(ctx); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, p.Unlock()) }()
	if size, err := p.File().Size(); err != nil || size > 0 {
		return err
	}
	return pager.Format(p.File())
}

// SetMemory divides a budget between the cache and the deltas, which take
// about twice the bytes of their log.
func (s *Store) SetMemory(memory int64) {
	limit := min(memory/8, pager.MaxLog/2)
	s.logLimit.Store(limit)
	s.cache.Resize(memory - 2*limit)
}

// Memory returns the budget that was last set.
func (s *Store) Memory() int64 { return s.cache.Budget() + 2*s.logLimit.Load() }

// Counters are a handle's totals since it was opened.
type Counters struct {
	CacheUsed, CacheHits, CacheMisses int64
	BytesRead, BytesWritten, Syncs    int64
}

// Counters returns the totals, which include transactions once they have ended.
func (s *Store) Counters() Counters {
	return Counters{
		CacheUsed: s.cache.Used(), CacheHits: s.hits.Load(), CacheMisses: s.misses.Load(),
		BytesRead: s.io.BytesRead.Load(), BytesWritten: s.io.BytesWritten.Load(), Syncs: s.io.Syncs.Load(),
	}
}

// Read starts a transaction that sees the last commit of any process.
func (s *Store) Read() (*Tx, error) {
	current := s.locked.Load() // only a version that is taken after this is sure to be
	v, err := s.acquire()
	if err == nil && !current && v.watch.Changed() {
		v.release()
		if err = s.refresh(nil); err == nil {
			v, err = s.acquire()
		}
	}
	if err != nil {
		return nil, err
	}
	return newTx(s, v, nil), nil
}

// Write starts the one transaction that may write. It waits for its turn until
// ctx is done.
func (s *Store) Write(ctx context.Context) (*Tx, error) {
	if !s.writable {
		return nil, ErrReadOnly
	}
	select {
	case s.turn <- struct{}{}:
	default:
		select {
		case s.turn <- struct{}{}:
		case <-ctx.Done():
			return nil, fmt.Errorf("waiting for another write transaction of this handle: %w", context.Cause(ctx))
		}
	}
	tx, err := s.lock(ctx)
	if err != nil {
		<-s.turn
		return nil, err
	}
	tx.ownsTurn, s.began = true, true
	if tx.foldIsDue() {
		// On a full disk this transaction may be the one that makes room.
		if err := tx.foldLog(); err != nil && !storage.IsFull(err) {
			tx.End()
			return nil, err
		}
	}
	tx.log = s.spareLog
	return tx, nil
}

// lock takes the write lock of the file that now has the name. The caller has the turn.
func (s *Store) lock(ctx context.Context) (*Tx, error) {
	for {
		held, err := s.acquire()
		if err != nil {
			return nil, err
		}
		tx, err := s.lockFile(ctx, held.pager)
		held.release()
		if tx != nil || err != nil {
			return tx, err
		}
	}
}

// lockFile returns nil if p's file turns out to have been replaced.
func (s *Store) lockFile(ctx context.Context, p *pager.Pager) (tx *Tx, err error) {
	if err := p.Failure(); err != nil {
		return nil, err
	}
	if err := p.Lock(ctx); err != nil {
		if errors.Is(err, ctx.Err()) {
			err = fmt.Errorf("waiting for the write lock, which another process or handle holds: %w", context.Cause(ctx))
		}
		return nil, err
	}
	defer func() {
		if tx == nil {
			s.locked.Store(false)
			err = errors.Join(err, p.Unlock())
		}
	}()
	if err := s.refresh(p); err != nil || !s.locked.Load() {
		return nil, err
	}
	if s.place != nil && s.named != p {
		if err := s.place.SyncName(); err != nil {
			return nil, err
		}
		s.named = p
	}
	v, err := s.acquire()
	if err != nil {
		return nil, err
	}
	return newTx(s, v, p.NewWriter(v.commit)), nil
}

// Close folds the log if this handle held the write lock, and so may have kept
// another from doing it, so that the file is recorded as
// cleanly closed. It waits for the handle's writer; readers may finish later.
func (s *Store) Close() error {
	s.turn <- struct{}{}
	defer func() { <-s.turn }()
	var err error
	if s.began {
		s.began, s.closing = false, true
		err = s.tidy()
	}
	s.refreshing.Lock()
	defer s.refreshing.Unlock()
	s.mu.Lock()
	v := s.current
	s.current = nil
	s.mu.Unlock()
	if v != nil {
		err = errors.Join(err, v.pager.Flush())
		v.release()
	}
	s.cache.Resize(0)
	return err
}

// tidy cannot fold the log on a full disk. It then records that all of it is
// durable, so that rot in its last record is not taken for a torn write.
func (s *Store) tidy() error {
	isFull := func(err error) bool { return storage.IsFull(err) && !errors.Is(err, pager.ErrOutcomeUnknown) }
	err := s.ifUnlocked(func(tx *Tx) (err error) {
		hadLog := tx.version.commit.HasLog()
		if hadLog {
			err = tx.foldLog()
		}
		if isFull(err) {
			return tx.writer.Confirm()
		}
		if err == nil && (hadLog || s.wrote) {
			err = tx.trim()
		}
		return err
	})
	if errors.Is(err, fs.ErrNotExist) || isFull(err) {
		return nil
	}
	return err
}
