package store

import (
	"context"
	"errors"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/cofferfs/coffer/internal/engine/cache"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/storage"
)

// ErrReadOnly reports a write to a store, transaction or snapshot that only reads.
var ErrReadOnly = errors.New("read-only")

// A Store is an open coffer file. It is safe for concurrent use.
type Store struct {
	place    storage.Place // nil for a file that has no name yet
	writable bool
	keys     pager.Keys // nil if all files are plain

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
func Open(ctx context.Context, place storage.Place, writable bool, memory int64, keys pager.Keys) (*Store, error) {
	s := newStore(place, writable, memory, keys)
	f, err := place.Open(writable)
	if errors.Is(err, fs.ErrNotExist) && writable {
		if err = s.create(); err == nil || errors.Is(err, fs.ErrExist) {
			f, err = place.Open(writable)
		}
	}
	if err != nil {
		return nil, err
	}
	return s, s.attach(ctx, s.newPager(f))
}

// OpenDamaged opens a coffer for reading as far as it can be, and tells
// tolerate what it has to overlook.
func OpenDamaged(place storage.Place, memory int64, keys pager.Keys, tolerate func(error)) (*Store, error) {
	f, err := place.Open(false)
	if err != nil {
		return nil, err
	}
	s := newStore(nil, false, memory, keys)
	p := s.newPager(f)
	p.Tolerate = tolerate
	return s, s.attach(context.Background(), p)
}

func newStore(place storage.Place, writable bool, memory int64, keys pager.Keys) *Store {
	s := &Store{place: place, writable: writable, keys: keys, cache: cache.New[page](0), turn: make(chan struct{}, 1)}
	s.SetMemory(memory)
	return s
}

func (s *Store) newPager(f storage.File) *pager.Pager {
	p := pager.New(f, &s.io)
	p.Keys = s.keys
	return p
}

func (s *Store) format(f storage.File) (err error) {
	var vault *pager.Vault
	if s.keys != nil {
		if vault, err = s.keys.Create(); err != nil {
			return err
		}
	}
	return pager.Format(f, pager.FormatVersion, vault)
}

func (s *Store) create() error {
	staged, err := s.place.Stage(false)
	if err != nil {
		return err
	}
	defer staged.Close()
	if err := s.format(staged); err != nil {
		return err
	}
	return staged.Publish()
}

// attach takes p's file over, even on failure.
func (s *Store) attach(ctx context.Context, p *pager.Pager) (err error) {
	if s.writable {
		err = s.formatIfEmpty(ctx, p)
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

func (s *Store) formatIfEmpty(ctx context.Context, p *pager.Pager) (err error) {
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
	return s.format(p.File())
}

// SetMemory divides a budget between the cache and the deltas, which take
// about twice the bytes of their log.
func (s *Store) SetMemory(memory int64) {
	limit := min(memory/8, pager.MaxLog/2)
	s.logLimit.Store(limit)
	s.cache.Resize(memory - 2*limit)
}

// Place returns where the file is.
func (s *Store) Place() storage.Place { return s.place }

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
