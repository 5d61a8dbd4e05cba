package pager

import (
	"crypto/rand"

	"github.com/cofferfs/coffer/internal/engine/storage"
)

// A Checkpoint describes the next header.
type Checkpoint struct {
	Roots

	// KeepLog leaves the log in force. Replaying it over the new roots must give
	// the same state as over the old ones.
	KeepLog bool

	// Advance counts the checkpoint as a commit of its own. It excludes KeepLog.
	Advance bool

	// Slots, if set, replace those of an encrypted file. The old ones are erased.
	Slots []byte

	// Moving sets the header's flag of that name.
	Moving bool

	// Frees says that the checkpoint gives space back, so that it need not fail
	// for want of a reserve.
	Frees bool
}

// Checkpoint commits everything written and dropped so far by a new header.
func (w *Writer) Checkpoint(cp Checkpoint) error {
	if err := w.prepare(); err != nil {
		return err
	}
	next, header := *w.commit, *w.commit.Header
	header.Roots, header.Moving = cp.Roots, cp.Moving
	if cp.Advance {
		next.Number++
	}
	if !cp.KeepLog {
		for _, s := range header.segments {
			w.drop(s.Range, s.birth)
		}
		next = Commit{logPlace: logPlace{Number: next.Number}}
		header.segments, header.logBase, header.LogGeneration = nil, next.Number, header.Generation+1
		if header.key != nil {
			_, _ = rand.Read(header.logID[:]) // never fails
		}
	}
	oldSlots := header.slots
	if cp.Slots != nil {
		ptrs, err := w.writeSealed(Extent{Data: cp.Slots, Mirrored: true})
		if err != nil {
			return err
		}
		w.Drop(oldSlots)
		header.slots = ptrs[0]
	}
	w.Drop(header.freeList)
	if err := w.space.add(w.dropped); err != nil {
		return err
	}
	w.dropped, w.recyclable = nil, 0
	ptrs, err := w.Write(header.Codec().Encode(nil, freeList, w.space.encode()))
	if err != nil {
		return err
	}
	header.freeList, header.end, next.Header = ptrs[0], w.space.end, &header
	if err := w.keepReserve(); err != nil && (!cp.Frees || !storage.IsFull(err)) {
		return err
	}
	if err := w.writeHeader(&next); err != nil {
		return err
	}
	w.committed(&next)
	if w.pager.trim(header.end); cp.Slots != nil {
		return w.pager.eraseSlots(oldSlots)
	}
	return nil
}

// Confirm commits a header that says that the whole log is durable. It needs no space.
func (w *Writer) Confirm() error {
	if err := w.Settle(); err != nil {
		return err
	}
	next, header := *w.commit, *w.commit.Header
	next.Header = &header
	if err := w.writeHeader(&next); err != nil {
		return err
	}
	w.committed(&next)
	return nil
}

// HasFreeTail reports whether a checkpoint would shorten the file noticeably.
func (w *Writer) HasFreeTail() (bool, error) {
	if err := w.prepare(); err != nil {
		return false, err
	}
	// The free list is written last, and moves out of the way.
	tail := w.space.clone()
	var list []hole
	for _, r := range w.commit.freeList.Copies() {
		list = append(list, hole{Range: r})
	}
	err := tail.add(list)
	return w.startSize-tail.end >= minSegment, err
}

// writeHeader makes next the file's state, as the generation after the current one.
func (w *Writer) writeHeader(next *Commit) error {
	p, old := w.pager, w.commit
	next.Generation, next.synced, next.staleCopy = old.Generation+1, next.Number, -1
	size, err := p.file.Size()
	if err == nil && size < next.end {
		err = p.file.Truncate(next.end)
	}
	if err == nil && old.HasLog() {
		err = p.markTail(old)
	}
	if err != nil {
		return err
	}
	if err := p.Sync(); err != nil {
		return err
	}
	encoded := next.encode()
	if err := p.write(encoded, 0); err != nil {
		return p.fail(err)
	}
	if err := p.Sync(); err != nil {
		return err
	}
	if err := p.write(encoded, headerSize); err != nil {
		return p.fail(err)
	}
	p.unsynced = true
	return nil
}

// reserveSize is the disk space held beyond the end of a file of the given
// size, so that deleting still works when the disk is full.
func reserveSize(size int64) int64 { return min(max(size/128, 128<<10), 64<<20) }

// keepReserve fails a commit that grew the file and left no room for the reserve.
func (w *Writer) keepReserve() error {
	if err := w.Settle(); err != nil || w.space == nil || w.space.end <= w.startSize || w.Frugal {
		return err
	}
	return w.pager.reserve(w.space.end)
}

// KeepRoom fails if the disk is full and the writer has taken over half of the reserve,
// the rest of which its commit may need.
func (w *Writer) KeepRoom() error {
	if w.space == nil || w.space.end-w.startSize <= reserveSize(w.startSize)/2 {
		return nil
	}
	return w.pager.reserve(w.space.end)
}

// reserve holds the reserve of a file that ends at end. If the disk is too full it
// holds as much as it can, since on tmpfs a failure gives up what was held before.
func (p *Pager) reserve(end int64) error {
	err := p.file.Reserve(end, reserveSize(end))
	for n := reserveSize(end) / 2; storage.IsFull(err) && n >= sectorSize; n /= 2 {
		if p.file.Reserve(end, n) == nil {
			end += n
		}
	}
	return err
}

// trim cuts off a free tail, which takes the reserve with it. Failing costs
// only space, and the next checkpoint tries again.
func (p *Pager) trim(end int64) {
	if size, err := p.file.Size(); err == nil && size > end && p.file.Truncate(end) == nil {
		_ = p.reserve(end)
	}
}

// Reserve sets disk space aside for the file to grow by n bytes.
func (w *Writer) Reserve(n int64) error {
	if err := w.prepare(); err != nil {
		return err
	}
	return w.pager.file.Reserve(w.space.end, n)
}
