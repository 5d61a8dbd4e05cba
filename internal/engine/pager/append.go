package pager

import (
	"encoding/binary"
	"slices"
)

// CanAppend reports whether the log has room for a record with this payload.
func (w *Writer) CanAppend(payload int) bool {
	size := int64(w.recordSize(payload))
	space := w.segmentSize(size)
	for _, s := range w.commit.segments {
		space += s.Length
	}
	return !w.unlisted && w.commit.LogBytes+size <= MaxLog &&
		(w.commit.hasRoom(size) || space <= maxLogSpace && len(w.commit.segments) < maxSegments)
}

func (w *Writer) recordSize(payload int) int {
	return recordHeaderSize + 1 + binary.MaxVarintLen32 + len(w.written)*PtrSize + payload + w.sealOverhead()
}

// segmentSize doubles the log, by at most what is worth zeroing unless the
// record is large.
func (w *Writer) segmentSize(record int64) int64 {
	most := max(maxZeroedSegment, min(8*record, 8<<20))
	return max(min(2*(w.commit.LogBytes+record), most), minSegment, record+sectorSize+guardSize(record))
}

// Append commits payload, and the extents written so far, by a log record. The
// writer must not have dropped anything. Even on an error the writer's Commit
// may be of a new generation.
func (w *Writer) Append(payload []byte) error {
	size := w.recordSize(len(payload))
	presynced := w.writtenBytes > maxUnsynced
	if err := w.keepReserve(); err != nil {
		return err
	}
	if !w.commit.hasRoom(int64(size)) {
		if err := w.extendLog(int64(size)); err != nil {
			return err
		}
		presynced = true
	} else if presynced {
		if err := w.pager.Sync(); err != nil {
			return err
		}
	}
	next, number := *w.commit, w.commit.Number+1
	rec := slices.Grow(w.pager.spareRecord[:0], size)[:recordHeaderSize+1]
	if clear(rec); size <= maxSpareRecord {
		w.pager.spareRecord = rec
	}
	if presynced {
		rec[recordHeaderSize] = 1
	}
	rec = binary.AppendUvarint(rec, uint64(len(w.written)))
	for _, ptr := range w.written {
		rec = ptr.Append(rec)
	}
	if next.key == nil {
		rec = append(rec, payload...)
	} else {
		rec = next.key.Seal(rec, payload, next.recordContext(rec[recordHeaderSize:]))
	}
	mark := next.mark(number)
	binary.LittleEndian.PutUint32(rec[copy(rec, mark[:]):], uint32(len(rec)-recordHeaderSize))
	copy(rec[markSize+4:], next.recordHash(next.tail(), rec))

	if err := w.pager.write(rec, next.tail()); err != nil {
		// What was not written may have been there already, and a reader may have seen it.
		if left, readErr := w.pager.plainRecord(&next); left.size > 0 || readErr != nil ||
			w.pager.markTail(w.commit) != nil || w.pager.Sync() != nil {
			return w.pager.fail(err)
		}
		return err
	}
	if err := w.pager.writeGuard(&next, rec); err != nil {
		return w.pager.fail(err) // readers may have seen the record
	}
	if err := w.pager.Sync(); err != nil {
		return err
	}
	next.advance(record{size: int64(len(rec)), number: number, raw: rec, presynced: presynced, extents: w.written})
	w.pager.writeReceipt(&next)
	w.committed(&next)
	return nil
}

// writeGuard writes the guard of the record that follows c.
func (p *Pager) writeGuard(c *Commit, record []byte) error {
	p.spareGuard = appendGuard(p.spareGuard[:0], record, c.tail())
	return p.write(p.spareGuard, c.guardRange(int64(len(record))).Offset)
}

// extendLog commits a header that adds a segment to the log and changes nothing else.
func (w *Writer) extendLog(record int64) error {
	if err := w.prepare(); err != nil {
		return err
	}
	next, header := *w.commit, *w.commit.Header
	added := segment{birth: header.Generation + 1}
	added.Length = w.segmentSize(record)
	added.Offset = w.space.allocate(added.Length, added.Length, false, Range{})
	err := w.keepReserve()
	if err == nil && added.Length <= maxZeroedSegment {
		err = w.pager.write(make([]byte, added.Length), added.Offset)
	} else if err == nil {
		err = w.pager.file.Reserve(added.Offset, added.Length) // so that it is real space once it is free
	}
	if err != nil {
		return err
	}
	header.segments = slices.Clone(header.segments)
	if next.HasLog() {
		header.segments[next.segment].used = next.used
	}
	header.segments = append(header.segments, added)
	header.end, header.Moving = max(header.end, added.End()), false
	next.Header, next.logPlace = &header, logPlace{Number: next.Number, segment: len(header.segments) - 1}
	if err := w.writeHeader(&next); err != nil {
		return err
	}
	// The extents written so far are not committed yet, so the free space is
	// known again only once their record is.
	w.commit, w.pager.last, w.pager.space = &next, &next, nil
	w.startSize = max(w.startSize, header.end)
	return nil
}

// writeReceipt notes that c's last record is durable, so that rot in the extents
// that it lists is not taken for a torn commit. It is not worth a sync, and the
// commit stands without it.
func (p *Pager) writeReceipt(c *Commit) {
	if receipt := c.mark(c.Number); len(c.unsynced) > 0 {
		_ = p.write(receipt[:], c.tail())
	}
}

// markTail leaves a lone mark after c's last record. That sends readers to the
// header, and voids a record whose write failed. The writer has settled c.
func (p *Pager) markTail(c *Commit) error {
	mark := c.mark(c.Number + 1)
	return p.write(append(mark[:], make([]byte, recordHeaderSize-markSize)...), c.tail())
}
