package pager

import (
	"bytes"
	"cmp"
	"errors"

	"github.com/cofferfs/coffer/internal/storage"
)

// nextRecord reads the record that follows c, with the help of its guard if
// need be. A record of size 0 means that none is whole.
func (p *Pager) nextRecord(c *Commit) (record, error) {
	rec, err := p.plainRecord(c)
	if rec.size > 0 || err != nil && !storage.IsUnreadable(err) {
		return rec, err
	}
	rec, guardErr := p.rebuiltRecord(c)
	if err == nil && storage.IsUnreadable(guardErr) {
		return record{}, nil // the record's own place says that the log ends
	}
	return rec, guardErr
}

// announcedSize reads a record's header at off. It returns the record's size,
// or 0 unless that could follow c.
func (p *Pager) announcedSize(c *Commit, off int64) (int64, error) {
	header, err := p.readRange(Range{off, recordHeaderSize})
	if err != nil || [markSize]byte(header) != c.mark(c.Number+1) {
		return 0, err
	}
	if size := recordSize(header); size > recordHeaderSize && c.hasRoom(size) {
		return size, nil
	}
	return 0, nil
}

func (p *Pager) plainRecord(c *Commit) (record, error) {
	size, err := p.announcedSize(c, c.tail())
	if size == 0 {
		return record{}, err
	}
	data, err := p.readRange(Range{c.tail(), size})
	if err != nil {
		return record{}, err
	}
	return c.recordIn(data), nil
}

func (p *Pager) rebuiltRecord(c *Commit) (record, error) {
	size, err := p.announcedSize(c, c.guardEnd()-recordHeaderSize)
	if size == 0 {
		return record{}, err
	}
	guard, err := p.readRange(c.guardRange(size))
	if err != nil {
		return record{}, err
	}
	data, err := p.readAroundBadSectors(Range{c.tail(), size})
	if err != nil {
		return record{}, err
	}
	rebuild(data, guard, c.tail())
	return c.recordIn(data), nil
}

// recordIn returns the record that follows c, if data is all of it.
func (c *Commit) recordIn(data []byte) record {
	if rec, ok := c.parseRecord(data, c.tail()); ok && rec.number == c.Number+1 && rec.size == int64(len(data)) {
		return rec
	}
	return record{}
}

// readAroundBadSectors gives zeros for what the disk cannot read.
func (p *Pager) readAroundBadSectors(r Range) ([]byte, error) {
	data, err := p.readRange(r)
	if !storage.IsUnreadable(err) {
		return data, err
	}
	data = make([]byte, r.Length)
	for at, piece := range sectors(data, r.Offset) {
		read, err := p.readRange(Range{r.Offset + int64(at), int64(len(piece))})
		if copy(piece, read); err != nil && !storage.IsUnreadable(err) {
			return nil, err
		}
	}
	return data, nil
}

// readLog advances c over the whole records that follow it. With recovering
// set, it also makes sure that the log does not end at damage.
func (p *Pager) readLog(c *Commit, replay func([]byte) error, recovering bool) error {
	if !c.HasLog() {
		return nil
	}
	// Only the last record can be torn, so each is replayed once the next is found.
	scout := *c
	var held record
	accept := func() error {
		if held.size == 0 {
			return nil
		}
		c.skipFullSegments()
		c.advance(held)
		return replay(held.payload)
	}
	for {
		scout.skipFullSegments()
		rec, err := p.nextRecord(&scout)
		if err == nil && rec.size == 0 && recovering {
			rec, err = p.confirmEnd(&scout)
		}
		if err != nil {
			return cmp.Or(accept(), err) // salvaging keeps all before the damage
		}
		if rec.size == 0 {
			break
		}
		if err := accept(); err != nil {
			return err
		}
		held = rec
		scout.pass(rec)
	}
	whole, err := p.extentsLanded(held, c.synced)
	if err == nil && whole {
		err = accept()
	}
	if c.skipFullSegments(); err == nil && (c.Number < c.synced || c.segment < len(c.segments)-1) {
		return Damaged("the log's record of commit %d, at offset %d, is unreadable", c.Number+1, c.tail())
	}
	return err
}

// extentsLanded reports whether all that the last record's commit wrote is there.
func (p *Pager) extentsLanded(rec record, synced uint64) (bool, error) {
	if rec.presynced || rec.number <= synced {
		return true, nil
	}
	var total int64
	for _, ptr := range rec.extents {
		if total += ptr.Length; total > maxUnsynced {
			return false, Damaged("the log's record of commit %d is malformed", rec.number)
		}
		if _, err := p.ReadCopy(ptr, ptr.Offset); errors.Is(err, ErrDamaged) && !storage.IsUnreadable(err) {
			return false, nil
		} else if err != nil {
			return false, err
		}
	}
	return true, nil
}

// confirmEnd tells a torn record from a rotten one: a later record is only
// written once this one was synced. It returns the record if a live writer has
// finished it meanwhile.
func (p *Pager) confirmEnd(c *Commit) (record, error) {
	rest, err := p.readAroundBadSectors(Range{c.tail(), c.guardEnd() - c.tail()})
	if err != nil {
		return record{}, err
	}
	budget := 4 * len(rest) // bounds the hashing that crafted marks can cause
	for at := 0; budget > 0; at++ {
		i := bytes.Index(rest[at:], c.salt[:8])
		if i < 0 {
			break
		}
		at += i
		later, ok := c.parseRecord(rest[at:], c.tail()+int64(at))
		if later.size <= int64(len(rest)-at) {
			budget -= int(later.size)
		}
		if ok && later.number > c.Number+1 {
			rec, err := p.nextRecord(c)
			if err == nil && rec.size == 0 {
				err = Damaged("the log's record of commit %d, at offset %d, is unreadable, yet later ones follow", c.Number+1, c.tail())
			}
			return rec, err
		}
	}
	return record{}, nil
}

// CheckLog reports a record or a guard of c's log that is not whole. It leaves
// out the last, which a crash may have torn and the next writer mends.
func (p *Pager) CheckLog(c *Commit) error {
	at := &Commit{Header: c.Header, logPlace: logPlace{Number: c.logBase}}
	for at.Number+1 < c.Number || at.Number < c.synced {
		at.skipFullSegments()
		rec, err := p.plainRecord(at)
		var guard []byte
		if rec.size > 0 {
			guard, err = p.readRange(at.guardRange(rec.size))
		}
		if err != nil && !errors.Is(err, ErrDamaged) {
			return err
		}
		if rec.size == 0 || !bytes.Equal(guard, appendGuard(nil, rec.raw, at.tail())) {
			return Damaged("one copy of the log's record of commit %d is unreadable; the other is whole, and compacting mends this", at.Number+1)
		}
		at.pass(rec)
	}
	return nil
}
