package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/storage"
)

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
