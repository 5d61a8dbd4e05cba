package pager

import (
	"bytes"
	"errors"

	"github.com/cofferfs/coffer/internal/engine/storage"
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
	size, err := p.announcedSize(c, c.guardHeader())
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

// errUnreadable reports the loss of the record that follows c.
func (c *Commit) errUnreadable() error {
	return Damaged("the log's record of commit %d, at offset %d, is unreadable", c.Number+1, c.tail())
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

// follows reports whether the record after c, or its guard, has a header.
func (p *Pager) follows(c *Commit, header recordHeader) (bool, error) {
	if there, err := p.holds(c.tail(), header[:]); there || err != nil {
		return there, err
	}
	return p.holds(c.guardHeader(), header[:])
}

// holds reports whether some bytes can be read at an offset.
func (p *Pager) holds(off int64, want []byte) (bool, error) {
	data, err := p.readAroundBadSectors(Range{off, int64(len(want))})
	return bytes.Equal(data, want), err
}

// CheckLog reports a record or a guard of c's log that is not whole. It leaves
// out the last, which a crash may have torn and the next writer mends.
func (p *Pager) CheckLog(c *Commit) error {
	at := &Commit{Header: c.Header, logPlace: logPlace{Number: c.logBase}}
	for at.Number+1 < c.Number || at.Number < min(c.synced, c.Number) {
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
			return Mendable(Damaged("one copy of the log's record of commit %d is unreadable", at.Number+1))
		}
		at.pass(rec)
	}
	return nil
}
