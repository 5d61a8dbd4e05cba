package pager

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"

	"github.com/cofferfs/coffer/internal/storage"
)

// nextRecord reads the record that follows c. A record of size 0 means that
// none is whole.
func (p *Pager) nextRecord(c *Commit) (record, error) {
	room := c.segments[c.segment].End() - markSize - c.tail()
	if room < recordHeaderSize {
		return record{}, nil
	}
	data, err := p.readRange(Range{c.tail(), recordHeaderSize})
	if err != nil || [markSize]byte(data) != c.mark(c.Number+1) {
		return record{}, err
	}
	size := recordHeaderSize + int64(binary.LittleEndian.Uint32(data[markSize:]))
	if size > room {
		return record{}, nil
	}
	if data, err = p.readRange(Range{c.tail(), size}); err != nil {
		return record{}, err
	}
	if rec, ok := c.parseRecord(data, c.tail()); ok && rec.number == c.Number+1 {
		return rec, nil
	}
	return record{}, nil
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
		next := scout
		next.skipFullSegments()
		rec, err := p.nextRecord(&next)
		if err == nil && rec.size == 0 && recovering {
			rec, err = p.confirmEnd(&next)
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
		scout, held = next, rec
		scout.Number, scout.used = rec.number, next.used+rec.size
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

func (c *Commit) skipFullSegments() {
	for c.segment < len(c.segments)-1 && c.used == c.segments[c.segment].used {
		c.segment, c.used = c.segment+1, 0
	}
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
	rest, err := p.readRange(Range{c.tail(), c.segments[c.segment].End() - c.tail()})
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
