package pager

import (
	"encoding/binary"

	"github.com/zeebo/xxh3"
)

// A Commit is an immutable state of the file: a header and the log's records
// up to some point.
type Commit struct {
	*Header
	logPlace

	// LogBytes is the length of the log's records.
	LogBytes int64

	previous  logPlace     // before the last record
	last      recordHeader // of that record
	extents   []Range      // allocated by the records
	unsynced  []Range      // the extents that the last record's one sync had to cover
	logDigest uint64       // of all records
	staleCopy int64        // offset of a header copy to repair, or -1
}

// A logPlace is where a record goes.
type logPlace struct {
	// Number counts commits since the file was made.
	Number uint64

	segment       int
	used, guarded int64 // the bytes of that segment's records, and of their guards
}

// HasLog reports whether the file was not closed since the log was last used.
func (c *Commit) HasLog() bool { return len(c.segments) > 0 }

// HasStaleHeader reports whether the header's copies differ.
func (c *Commit) HasStaleHeader() bool { return c.staleCopy >= 0 }

// ID differs between any two states, of this file or another.
func (c *Commit) ID() uint64 {
	id := c.salt[:]
	for _, n := range [...]uint64{c.Generation, c.Number, c.Main.Sum, c.System.Sum, c.logDigest} {
		id = binary.LittleEndian.AppendUint64(id, n)
	}
	return xxh3.Hash(id)
}

// doubtful reports whether the last record is newer than the header, so that its
// writer may not have lived to sync it.
func (c *Commit) doubtful() bool { return c.Number > c.synced }

// beforeLast returns a commit that is good only for finding c's last record.
func (c *Commit) beforeLast() *Commit { return &Commit{Header: c.Header, logPlace: c.previous} }

// tail returns where the next record starts.
func (c *Commit) tail() int64 { return c.segments[c.segment].Offset + c.used }

// guardEnd returns where the next record's guard ends.
func (c *Commit) guardEnd() int64 { return c.segments[c.segment].End() - c.guarded }

// guardHeader returns where that guard has its copy of the record's header.
func (c *Commit) guardHeader() int64 { return c.guardEnd() - recordHeaderSize }

func (c *Commit) guardRange(record int64) Range {
	return Range{c.guardEnd() - guardSize(record), guardSize(record)}
}

// hasRoom reports whether the segment can take a record of a size.
func (c *Commit) hasRoom(record int64) bool {
	return c.HasLog() && c.tail()+record+sectorSize <= c.guardRange(record).Offset
}

func (c *Commit) skipFullSegments() {
	for c.segment < len(c.segments)-1 && c.used == c.segments[c.segment].used {
		c.logPlace = logPlace{Number: c.Number, segment: c.segment + 1}
	}
}

// pass moves the place past a record that lies there.
func (at *logPlace) pass(rec record) {
	at.Number, at.used, at.guarded = rec.number, at.used+rec.size, at.guarded+guardSize(rec.size)
}

// advance makes c the commit of the record at its tail.
func (c *Commit) advance(rec record) {
	c.unsynced = nil
	for _, ptr := range rec.extents {
		c.extents = append(c.extents, ptr.Copies()...)
		if !rec.presynced {
			c.unsynced = append(c.unsynced, ptr.Copies()...)
		}
	}
	c.last = recordHeader(rec.raw)
	c.previous, c.LogBytes = c.logPlace, c.LogBytes+rec.size
	c.logDigest = xxh3.HashSeed(c.last[markSize+4:], c.logDigest)
	c.pass(rec)
}
