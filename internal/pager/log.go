package pager

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/cofferfs/coffer/internal/storage"
	"github.com/cofferfs/coffer/internal/wire"
)

// A log record is
//
//	mark: tag (8) commit number (8) | body length (4) | hash (16) | body
//	body: presynced (1) | extent count (uvarint) | their pointers | payload
//
// The hash binds the rest to the file's salt and the record's offset, so stale
// or imitated records never pass. A mark alone tells readers to look at the
// header.
const (
	markSize         = 16
	hashSize         = 16
	recordHeaderSize = markSize + 4 + hashSize

	// MaxLog bounds the log's records, and so what opening has to replay.
	MaxLog = 96 << 20

	maxLogSpace = 2 * MaxLog

	// maxUnsynced is the most that a commit writes beside its record and still
	// syncs once. Recovery has to read that much.
	maxUnsynced = 1 << 20

	// maxSpareRecord bounds the buffer that one commit leaves to the next.
	maxSpareRecord = 2 << 20

	minSegment = 32 << 10
	// Segments for small records are filled with zeros up to this size, so that
	// syncing a record does not also have to sync the host's allocation of it.
	maxZeroedSegment = 1 << 20
)

func (h *Header) mark(number uint64) (mark [markSize]byte) {
	copy(mark[:8], h.salt[:])
	binary.LittleEndian.PutUint64(mark[8:], number)
	return mark
}

func (h *Header) recordHash(off int64, record []byte) []byte {
	hash := sha256.New()
	hash.Write(binary.LittleEndian.AppendUint64(h.salt[:], uint64(off)))
	hash.Write(record[:markSize+4])
	hash.Write(record[recordHeaderSize:])
	return hash.Sum(nil)[:hashSize]
}

type record struct {
	size      int64
	number    uint64
	hash      []byte
	presynced bool
	extents   []Ptr
	payload   []byte
}

// parseRecord decodes the record at the start of data, which lies at off.
func (h *Header) parseRecord(data []byte, off int64) (rec record, ok bool) {
	if len(data) < recordHeaderSize || !bytes.HasPrefix(data, h.salt[:8]) {
		return rec, false
	}
	rec.size = recordHeaderSize + int64(binary.LittleEndian.Uint32(data[markSize:]))
	if rec.size > int64(len(data)) || !bytes.Equal(h.recordHash(off, data[:rec.size]), data[markSize+4:recordHeaderSize]) {
		return rec, false
	}
	r := wire.Reader{Rest: data[recordHeaderSize:rec.size]}
	rec.number, rec.presynced = binary.LittleEndian.Uint64(data[8:]), r.Byte() != 0
	for range r.UpTo(rec.size / PtrSize) {
		rec.extents = append(rec.extents, DecodePtr(r.Bytes(PtrSize)))
	}
	rec.hash, rec.payload = data[markSize+4:recordHeaderSize], r.Rest
	return rec, !r.Failed
}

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

// CanAppend reports whether the log has room for a record with this payload.
func (w *Writer) CanAppend(payload int) bool {
	size := int64(w.recordSize(payload))
	space := w.segmentSize(size)
	for _, s := range w.commit.segments {
		space += s.Length
	}
	return !w.unlisted && w.commit.LogBytes+size <= MaxLog &&
		(w.fits(size) || space <= maxLogSpace && len(w.commit.segments) < maxSegments)
}

func (w *Writer) recordSize(payload int) int {
	return recordHeaderSize + 1 + binary.MaxVarintLen32 + len(w.written)*PtrSize + payload
}

func (w *Writer) fits(size int64) bool {
	c := w.commit
	return c.HasLog() && c.tail()+size+markSize <= c.segments[c.segment].End()
}

// segmentSize doubles the log, by at most what is worth zeroing unless the
// record is large.
func (w *Writer) segmentSize(record int64) int64 {
	most := max(maxZeroedSegment, min(8*record, 8<<20))
	return max(min(w.commit.LogBytes+2*record, most), minSegment, record) + markSize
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
	if !w.fits(int64(size)) {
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
	rec = append(rec, payload...)
	mark := next.mark(number)
	binary.LittleEndian.PutUint32(rec[copy(rec, mark[:]):], uint32(len(rec)-recordHeaderSize))
	hash := next.recordHash(next.tail(), rec)
	copy(rec[markSize+4:], hash)

	if err := w.pager.write(rec, next.tail()); err != nil {
		if w.pager.markTail(w.commit) != nil || w.pager.Sync() != nil {
			return w.pager.fail(err)
		}
		return err
	}
	if err := w.pager.Sync(); err != nil {
		return err
	}
	next.advance(record{size: int64(len(rec)), number: number, hash: hash, presynced: presynced, extents: w.written})
	w.committed(&next)
	return nil
}

// extendLog commits a header that adds a segment to the log and changes nothing else.
func (w *Writer) extendLog(record int64) error {
	if err := w.prepare(); err != nil {
		return err
	}
	next, header := *w.commit, *w.commit.Header
	added := segment{birth: header.Generation + 1}
	added.Length = w.segmentSize(record)
	added.Offset = w.space.allocate(added.Length, added.Length, Range{})
	err := w.keepReserve()
	if err == nil && added.Length <= maxZeroedSegment+markSize {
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
	next.Header, next.segment, next.used = &header, len(header.segments)-1, 0
	if err := w.writeHeader(&next); err != nil {
		return err
	}
	// The extents written so far are not committed yet, so the free space is
	// known again only once their record is.
	w.commit, w.pager.last, w.pager.space = &next, &next, nil
	w.startSize = max(w.startSize, header.end)
	return nil
}

// markTail leaves a lone mark after c's last record. That sends readers to the
// header, and keeps a torn record there from ever becoming whole.
func (p *Pager) markTail(c *Commit) error {
	mark := c.mark(c.Number + 1)
	lone := append(mark[:], make([]byte, recordHeaderSize-markSize)...)
	return p.write(lone[:min(recordHeaderSize, c.segments[c.segment].End()-c.tail())], c.tail())
}
