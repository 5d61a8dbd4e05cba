package pager

import (
	"slices"

	"github.com/cofferfs/coffer/internal/engine/storage"
)

// Settle makes a commit that another handle wrote safe to build on. That
// handle may have been killed before its sync, or between the header's copies. Or
// its sync failed, and the host has marked as clean what it never wrote; so that
// is written again.
func (w *Writer) Settle() error {
	p, c := w.pager, w.commit
	if p.last == c || p.failure != nil {
		return p.failure
	}
	var doubtful []Range
	if c.HasLog() {
		if err := p.settleLog(c); err != nil {
			return err
		}
	}
	if c.doubtful() {
		doubtful = slices.Clone(c.unsynced)
	}
	if c.staleCopy >= 0 {
		doubtful = append(doubtful, Range{headerSize - c.staleCopy, headerSize})
	}
	for _, r := range doubtful {
		data, err := p.readRange(r)
		if err == nil {
			err = p.write(data, r.Offset)
		} else if storage.IsUnreadable(err) {
			continue // it is on the disk, then, and the disk has lost it
		}
		if err != nil {
			return err
		}
	}
	if c.HasLog() || c.staleCopy >= 0 {
		if err := p.Sync(); err != nil {
			return err
		}
	}
	if c.doubtful() {
		p.writeReceipt(c)
	}
	if c.staleCopy >= 0 {
		if err := p.write(c.encode(), c.staleCopy); err != nil {
			return err
		}
		p.unsynced = true
	}
	p.last, p.space = c, nil
	return nil
}

// settleLog makes c's last record and its guard whole, and voids what is left of
// a torn one after it.
func (p *Pager) settleLog(c *Commit) error {
	if c.doubtful() {
		if err := p.rewriteLast(c); err != nil {
			return err
		}
	}
	// Only the length and the hash go. Writing a mark could complete a record that
	// lacks only that, and would vouch for the last one before it is synced.
	void := make([]byte, recordHeaderSize-markSize)
	if err := p.write(void, c.tail()+markSize); err != nil {
		return err
	}
	return p.write(void, c.guardHeader()+markSize)
}

func (p *Pager) rewriteLast(c *Commit) error {
	before := c.beforeLast()
	rec, err := p.nextRecord(before)
	if err != nil {
		return err
	}
	if rec.size == 0 || recordHeader(rec.raw) != c.last {
		return before.errUnreadable()
	}
	if err := p.write(rec.raw, before.tail()); err != nil {
		return err
	}
	return p.writeGuard(before, rec.raw)
}
