package pager

import (
	"crypto/rand"
	"errors"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cofferfs/coffer/internal/engine/seal"
	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// Counters total a handle's I/O.
type Counters struct{ BytesRead, BytesWritten, Syncs atomic.Int64 }

// A Pager serves one open file. Reading is safe for concurrent use; the caller
// serializes Load and writers.
type Pager struct {
	file     storage.File
	counters *Counters

	// Tolerate, if set, is told of a file that is cut short or whose log is
	// damaged. Load then gives the last commit that it can reach.
	Tolerate func(error)

	// Keys, if set before the first Load, open an encrypted file.
	Keys          Keys
	key           *seal.Key
	authenticated bool

	mu   sync.Mutex
	pins map[uint64]int // readers in this process, by generation

	// Writers' state.
	last        *Commit // the last commit written or settled here
	space       *space  // free space as of last, if loaded
	unsynced    bool    // the header's second copy awaits a sync
	spareRecord []byte
	spareGuard  []byte
	failure     error // why writing is refused for good
}

// New returns a pager for f, which it closes when its last pin goes.
func New(f storage.File, counters *Counters) *Pager {
	return &Pager{file: f, counters: counters, pins: map[uint64]int{}}
}

// File returns the pager's file.
func (p *Pager) File() storage.File { return p.file }

// Format makes an empty file an empty coffer of a format version, durably. It is
// encrypted if there is a vault.
func Format(f storage.File, version int, vault *Vault) error {
	h := Header{Format: version, Generation: 1, LogGeneration: 1, end: DataStart}
	_, _ = rand.Read(h.salt[:]) // never fails
	var slots []byte
	if vault != nil {
		_, _ = rand.Read(h.logID[:])
		h.slots, slots = firstSlots(vault.Slots)
		h.key, h.end = vault.Key, DataStart+int64(len(slots))
	}
	encoded := h.encode()
	if _, err := f.WriteAt(slices.Concat(encoded, encoded, slots), 0); err != nil {
		return errors.Join(err, f.Truncate(0))
	}
	return f.Sync()
}

// IsLast reports whether c is surely the file's last commit. It takes a few small
// reads where a [Watch] takes one, but no single bad sector fools it, so it is what
// a writer goes by.
func (p *Pager) IsLast(c *Commit) (bool, error) {
	same, err := p.holds(c.stamp())
	if !same || !c.HasLog() {
		return same, err
	}
	for _, off := range [...]int64{c.tail(), c.guardHeader()} {
		if size, err := p.announcedSize(c, off); size > 0 || storage.IsUnreadable(err) {
			return false, nil
		} else if err != nil {
			return false, err
		}
	}
	if !c.doubtful() {
		return true, nil
	}
	return p.follows(c.beforeLast(), c.last)
}

// Load finds the last commit and pins its generation. It passes the payloads of
// the log's records to replay, in order. If since has the same LogGeneration as
// the result, only the later ones are passed; otherwise restart is called first.
func (p *Pager) Load(since *Commit, restart func(), replay func(payload []byte) error) (*Commit, error) {
	c, err := p.loadOnce(since, restart, replay)
	// A header that keeps the log may have come while the log was being read. The
	// records after it do not belong with the old one, and have erased its mark.
	for err == nil && c != since && c.HasLog() {
		var found headers
		if found, err = p.headers(); err == nil && found.newest.Generation == c.Generation {
			break
		}
		stale := c
		if err == nil {
			c, err = p.loadOnce(stale, restart, replay)
		}
		p.unpin(stale.Generation)
	}
	if err != nil {
		return nil, err
	}
	return c, nil
}

func (p *Pager) loadOnce(since *Commit, restart func(), replay func(payload []byte) error) (*Commit, error) {
	found, err := p.pinNewest()
	if err != nil {
		return nil, err
	}
	c := &Commit{logPlace: logPlace{Number: found.newest.logBase}}
	continued := since != nil && since.LogGeneration == found.newest.LogGeneration
	if continued && since.doubtful() {
		// Another handle may have taken its last commit for torn.
		if continued, err = p.follows(since.beforeLast(), since.last); err != nil {
			p.unpin(found.newest.Generation)
			return nil, err
		}
	}
	if continued {
		*c = *since
		c.extents = c.extents[:len(c.extents):len(c.extents)]
	} else {
		restart()
	}
	c.Header, c.staleCopy = found.newest, found.stale
	if err := p.tolerated(p.readLog(c, replay, !continued)); err != nil {
		p.unpin(c.Generation)
		return nil, err
	}
	if continued && c.Generation == since.Generation && c.Number == since.Number {
		return since, nil
	}
	return c, nil
}

func (p *Pager) tolerated(err error) error {
	if p.Tolerate == nil || !errors.Is(err, ErrDamaged) {
		return err
	}
	p.Tolerate(err)
	return nil
}

// pinNewest pins a generation and then confirms that it is still the newest, so
// that no writer can have missed the pin and reused its extents.
func (p *Pager) pinNewest() (headers, error) {
	found, err := p.headers()
	for err == nil {
		pinned := found.newest
		if err := p.Pin(pinned.Generation); err != nil {
			return found, err
		}
		var size int64
		if size, err = p.file.Size(); err == nil {
			found, err = p.headers()
		}
		if err == nil && found.newest.Generation == pinned.Generation {
			if size < pinned.end {
				err = p.tolerated(Damaged("the file is cut short: it has %d of its %d bytes", size, pinned.end))
			}
			if err == nil {
				err = p.authenticate(found.newest)
			}
			if err == nil {
				return found, nil
			}
			// A change of the slots erases the old ones, whoever has pinned them.
			if newer, newerErr := p.headers(); errors.Is(err, ErrDamaged) && newerErr == nil && newer.newest.Generation != pinned.Generation {
				found, err = newer, nil
			}
		}
		p.unpin(pinned.Generation)
	}
	return found, err
}

// headers tries again on damage, since a read can overlap the writes of both copies.
func (p *Pager) headers() (found headers, err error) {
	for range 3 {
		if found, err = readHeaders(p.file); !errors.Is(err, ErrDamaged) {
			break
		}
	}
	return found, err
}

// CheckHeaders reports a header copy that is not whole.
func (p *Pager) CheckHeaders() (err error) {
	for range 3 { // a writer may be at work on it
		var found headers
		if found, err = readHeaders(p.file); err != nil {
			continue
		}
		for i, copyErr := range found.errs {
			if copyErr != nil {
				err = fault.Errorf("%w; the other is whole, and opening the coffer for writing %w",
					Damaged("the header copy at offset %d is unreadable", i*headerSize), ErrMendable)
			}
		}
		if err == nil {
			break
		}
	}
	return err
}

func (p *Pager) write(data []byte, off int64) error {
	n, err := p.file.WriteAt(data, off)
	p.counters.BytesWritten.Add(int64(n))
	if err == nil && n < len(data) {
		return io.ErrShortWrite
	}
	return err
}

// Sync makes all writes durable. A failure is final: the host may have dropped
// the pages it could not write, so a later success would prove nothing.
func (p *Pager) Sync() error {
	p.counters.Syncs.Add(1)
	if err := p.file.Sync(); err != nil {
		return p.fail(err)
	}
	p.unsynced = false
	return nil
}

// Flush makes the header's second copy durable, if that is still owed.
func (p *Pager) Flush() error {
	if !p.unsynced || p.failure != nil {
		return nil
	}
	return p.Sync()
}

func (p *Pager) fail(cause error) error {
	p.failure = fault.Errorf("%w (%w); this handle refuses further writes: reopen the coffer and see what it holds", ErrOutcomeUnknown, cause)
	return p.failure
}

// Failure returns the error that ended writing through this pager, if any.
func (p *Pager) Failure() error { return p.failure }
