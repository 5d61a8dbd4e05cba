package pager

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"

	"github.com/cofferfs/coffer/internal/engine/storage"
)

// errVoided says that a writer has given up a record that was being read.
var errVoided = errors.New("the log keeps changing while it is read")

// readLog advances c over the whole records that follow it. With recovering
// set, it also makes sure that the log does not end at damage.
func (p *Pager) readLog(c *Commit, replay func([]byte) error, recovering bool) error {
	if !c.HasLog() {
		return nil
	}
	err := p.replayRecords(c, replay, recovering)
	for tries := 0; errors.Is(err, errVoided) && tries < 3; tries++ {
		err = p.replayRecords(c, replay, recovering)
	}
	if c.skipFullSegments(); err == nil && (c.Number < c.synced || c.segment < len(c.segments)-1) {
		return c.errUnreadable()
	}
	return err
}

// replayRecords replays each record once the next is found, since only the last
// can be torn.
func (p *Pager) replayRecords(c *Commit, replay func([]byte) error, recovering bool) error {
	var held record
	for scout := *c; ; scout.pass(held) {
		scout.skipFullSegments()
		rec, err := p.nextRecord(&scout)
		if err == nil && rec.size == 0 && recovering {
			rec, err = p.confirmEnd(&scout)
		}
		if err == nil && rec.size == 0 {
			if whole, err := p.extentsLanded(&scout, held); err != nil || !whole {
				return err
			}
		}
		// Salvaging keeps all before the damage.
		if err := cmp.Or(p.accept(c, held, replay), err); err != nil || rec.size == 0 {
			return err
		}
		held = rec
	}
}

// accept advances c over a record, if there is one. Whatever made it seem
// complete may be the work of a writer that found it torn, and voided it first.
func (p *Pager) accept(c *Commit, rec record, replay func([]byte) error) error {
	if rec.size == 0 {
		return nil
	}
	if c.skipFullSegments(); rec.mayBeTorn(c.synced) {
		if there, err := p.follows(c, recordHeader(rec.raw)); !there {
			return cmp.Or(err, errVoided)
		}
	}
	payload, err := c.payloadOf(rec)
	if err != nil {
		return err
	}
	c.advance(rec)
	return replay(payload)
}

func (rec record) mayBeTorn(synced uint64) bool {
	return len(rec.extents) > 0 && !rec.presynced && rec.number > synced
}

// extentsLanded reports whether all that the log's last commit wrote is there,
// given its record and the place after that.
func (p *Pager) extentsLanded(after *Commit, rec record) (bool, error) {
	if !rec.mayBeTorn(after.synced) {
		return true, nil
	}
	// The next commit's mark is as good as a receipt, and may have replaced it.
	for _, receipt := range [...][markSize]byte{after.mark(rec.number), after.mark(rec.number + 1)} {
		if there, err := p.holds(after.tail(), receipt[:]); there || err != nil {
			return there, err
		}
	}
	var total int64
	for _, ptr := range rec.extents {
		if total += ptr.Length; total > maxUnsynced {
			return false, Damaged("the log's record of commit %d is malformed", rec.number)
		}
		switch _, err := p.ReadCopy(ptr, ptr.Offset); {
		case err == nil || storage.IsUnreadable(err): // then reading it names the damage
		case errors.Is(err, ErrDamaged):
			return false, nil
		default:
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
				err = fmt.Errorf("%w, yet later ones follow", c.errUnreadable())
			}
			return rec, err
		}
	}
	return record{}, nil
}
