package pager

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/filelock"
)

// Locks lie far beyond any data, since on Windows they block I/O.
const (
	writerByte  = 1 << 62
	queueByte   = writerByte + 2
	readerBytes = writerByte + 16 // plus the generation

	// patience is how long a writer defers to one that was waiting before it.
	// It is bounded because that one may have been stopped.
	patience = 50 * time.Millisecond
)

// Pin keeps the extents of a generation from being reused, by any process.
func (p *Pager) Pin(generation uint64) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	// On Windows a writer that lists the readers holds their bytes for a moment.
	for attempt := 0; p.pins[generation] == 0; attempt++ {
		ok, err := p.file.TryLock(readerBytes+int64(generation), filelock.Shared)
		if ok || errors.Is(err, errors.ErrUnsupported) { // then nobody can write either
			break
		}
		if err != nil {
			return err
		}
		if attempt == 1000 {
			return fault.Errorf("another program has locked the whole file; try again when it has finished")
		}
		time.Sleep(time.Millisecond)
	}
	p.pins[generation]++
	return nil
}

// Unpin undoes a Pin or a Load. Releasing the last pin closes the file.
func (p *Pager) Unpin(generation uint64) error {
	if p.unpin(generation) {
		return p.file.Close()
	}
	return nil
}

func (p *Pager) unpin(generation uint64) (last bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.pins[generation]--; p.pins[generation] == 0 {
		delete(p.pins, generation)
		// A lock that stays only delays the reuse of space.
		_ = p.file.Unlock(readerBytes + int64(generation))
	}
	return len(p.pins) == 0
}

// pinned returns the generations before current that any process reads, ascending.
func (p *Pager) pinned(current uint64) ([]uint64, error) {
	offsets, err := p.file.Held(readerBytes, readerBytes+int64(current))
	if err != nil {
		return nil, err
	}
	var generations []uint64
	for _, off := range offsets {
		generations = append(generations, uint64(off-readerBytes))
	}
	p.mu.Lock()
	for generation := range p.pins {
		generations = append(generations, generation)
	}
	p.mu.Unlock()
	slices.Sort(generations)
	return generations, nil
}

// Lock takes the file's write lock, polling until ctx is done. The first to
// wait holds the queue byte, which keeps a busy writer from starving it.
func (p *Pager) Lock(ctx context.Context) error {
	start, pause, first := time.Now(), 50*time.Microsecond, false
	defer func() {
		if first {
			_ = p.file.Unlock(queueByte) // others wait out their patience at worst
		}
	}()
	for {
		var locked bool
		var err error
		if !first {
			first, err = p.file.TryLock(queueByte, filelock.Exclusive)
		}
		if err == nil && (first || time.Since(start) > patience) {
			locked, err = p.file.TryLock(writerByte, filelock.Exclusive)
		}
		if errors.Is(err, errors.ErrUnsupported) {
			return fault.Errorf("writing needs file locks, which this filesystem lacks; move the coffer to a local disk: %w", err)
		}
		if locked || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
			pause = min(2*pause, 4*time.Millisecond)
		}
	}
}

// Unlock releases the write lock.
func (p *Pager) Unlock() error { return p.file.Unlock(writerByte) }
