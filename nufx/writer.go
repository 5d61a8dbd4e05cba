package nufx

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/cofferfs/coffer/nufx/internal/codec"
	"github.com/cofferfs/coffer/nufx/internal/wire"
)

// minCompressed is the size below which GS/ShrinkIt stores a fork.
const minCompressed = 512

// writer writes the records of one flush. It changes none of them: it notes
// where each one went, for the archive to adopt if the whole flush succeeds.
type writer struct {
	ctx     context.Context
	out     output
	buffer  *bufio.Reader // lent to one input after another
	onError func(*Record, error) Action
	placed  []placement
}

// placement is a record's place and form after a flush.
type placement struct {
	record *Record
	offset int64
	// The rest is unset if the record only moved.
	header     *wire.Record
	headerSize int64
	name       name
	threads    []*Thread // handles that survive; nil for new threads
}

// sourceError marks a failure that concerns one record only.
type sourceError struct{ error }

// write writes d, asking the caller what to do if one of its sources fails.
func (w *writer) write(d *draft) error {
	if d.deleted || !d.hasThreads() && len(d.record.Threads) > 0 {
		return nil
	}
	for start := w.out.offset(); ; w.out.rewind(start) {
		err := w.writeDraft(d)
		if stop := cmp.Or(w.ctx.Err(), w.out.err); stop != nil || err == nil {
			return stop
		}
		failure, ok := err.(sourceError) //nolint:errorlint // it is never wrapped
		if !ok {
			return err
		}
		err = d.record.errorf("%w", failure.error)
		if w.onError == nil {
			return err
		}
		switch w.onError(d.record, err) {
		case Retry:
		case Skip:
			if w.out.rewind(start); d.record.index == notStored {
				return nil
			}
			return w.keep(d.record)
		default:
			return err
		}
	}
}

// keep copies a stored record byte for byte.
func (w *writer) keep(r *Record) error {
	w.placed = append(w.placed, placement{record: r, offset: w.out.offset()})
	return w.copyStored(&storedReader{record: r, src: r.archive.src, offset: r.offset, left: r.size})
}

func (w *writer) copyStored(src *storedReader) error {
	w.buffer.Reset(readerFunc(func(p []byte) (int, error) {
		if err := w.ctx.Err(); err != nil {
			return 0, err
		}
		return src.Read(p)
	}))
	_, err := w.buffer.WriteTo(&w.out)
	return err
}

// threadOrder is the order that lets a record be unpacked as it arrives.
var threadOrder = []Kind{Filename, Comment, DataFork, DiskImage, ResourceFork}

// plan returns the header to write, but for what depends on the contents, and
// the threads in order. It reports whether the forks differ from the stored ones.
func (d *draft) plan() (h wire.Record, slots []slot, newForks bool) {
	var keptData, added bool
	for _, s := range d.slots {
		contents := s.kind.isData() || s.kind.isControl()
		newForks = newForks || contents && (s.old == nil || s.deleted)
		keptData = keptData || s.kind.isData() && s.old != nil && s.isLive()
		added = added || s.old == nil
	}
	for _, s := range d.slots {
		if s.isLive() {
			slots = append(slots, s)
		} else if !s.deleted && newForks {
			slots = append(slots, slot{kind: s.kind}) // spell out an implied fork
		}
	}
	needsData := func(s slot) bool { return s.kind.excludes(DataFork) }
	if d.record.index == notStored && !slices.ContainsFunc(slots, needsData) && !d.verbatim {
		slots, newForks = append(slots, slot{kind: DataFork}), true
	}
	if added {
		rank := func(s slot) uint {
			if s.kind.isData() && (keptData || d.verbatim) || s.kind.isControl() {
				return uint(slices.Index(threadOrder, DataFork)) // among conflicting threads, order decides
			}
			return uint(slices.Index(threadOrder, s.kind)) // other kinds go last
		}
		slices.SortStableFunc(slots, func(x, y slot) int { return cmp.Compare(rank(x), rank(y)) })
	}
	h = d.header
	if newForks && !keptData && !d.verbatim {
		h.Version = versionExpandedCRC // every data thread is about to get a CRC
	}
	if h.Version != d.header.Version {
		h.Spare = nil
	}
	h.Threads = make([]wire.Thread, len(slots))
	return h, slots, newForks
}

func (w *writer) writeDraft(d *draft) error {
	h, slots, newForks := d.plan()
	header := h.Encode() // a stand-in of the right length
	p := placement{record: d.record, offset: w.out.offset(), header: &h, headerSize: int64(len(header)), name: d.name}
	if _, err := w.out.Write(header); err != nil {
		return err
	}
	for i, s := range slots {
		var err error
		if h.Threads[i], err = w.writeThread(&h, s); err != nil {
			if s.old == nil {
				return sourceError{fmt.Errorf("%v: %w", s.kind, err)}
			}
			return err
		}
		p.threads = append(p.threads, s.old)
	}
	if newForks && !d.verbatim {
		setStorage(&h, slots)
	}
	if _, err := w.out.WriteAt(h.Encode(), p.offset); err != nil {
		return err
	}
	w.placed = append(w.placed, p)
	return nil
}

// setStorage makes the storage type follow the forks. A disk image has set its own.
func setStorage(h *wire.Record, slots []slot) {
	storage := uint16(0)
	for i, s := range slots {
		switch s.kind {
		case DiskImage:
			return
		case ResourceFork:
			storage = storageForked
		case DataFork:
			storage = max(storage, storageFor(int64(h.Threads[i].Size)))
		}
	}
	h.Storage = storage
}

func storageFor(size int64) uint16 {
	switch {
	case size <= diskBlockSize:
		return storageSeedling
	case size <= 256*diskBlockSize:
		return storageSapling
	}
	return storageTree
}

// textThread returns the table entry and the padded contents of a name or comment.
func (s *slot) textThread() (wire.Thread, []byte) {
	room := int64(s.source.room)
	if s.old != nil {
		room = s.old.StoredSize
	}
	contents := make([]byte, room)
	size := copy(contents, s.source.text)
	return wire.Thread{Class: s.kind.class(), Kind: uint16(s.kind), Size: uint32(size), StoredSize: uint32(room)}, contents
}

// writeThread writes the contents of s and returns its table entry. A disk
// image also sets its size in h.
func (w *writer) writeThread(h *wire.Record, s slot) (entry wire.Thread, err error) {
	start := w.out.offset()
	switch {
	case s.source.isText:
		entry, contents := s.textThread()
		_, err := w.out.Write(contents)
		return entry, err
	case s.old != nil:
		stored, err := s.old.openStored()
		if err != nil {
			return entry, err
		}
		return s.old.entry, w.copyStored(stored)
	case s.source.raw != nil:
		entry, err = w.copyThread(s.source.raw, s.kind.isData() && h.Version == versionExpandedCRC)
	case s.source.open != nil:
		entry, err = w.compress(s)
	default:
		entry.CRC = threadCRCSeed
	}
	if err != nil {
		return entry, err
	}
	if w.out.offset() > maxArchiveSize {
		return entry, errTooLarge
	}
	entry.Class, entry.Kind, entry.StoredSize = s.kind.class(), uint16(s.kind), uint32(w.out.offset()-start)
	if !s.kind.isData() || h.Version < versionStoredCRC {
		entry.CRC = 0
	} else if h.Version == versionStoredCRC {
		if entry.CRC, err = w.storedCRC(s.source.raw, start); err != nil {
			return entry, err
		}
	}
	if s.kind == DiskImage {
		err = setDiskSize(h, entry.Size, s.source.raw)
	}
	return entry, err
}

// storedCRC returns the version 2 CRC of the thread just written from start on.
func (w *writer) storedCRC(from *Thread, start int64) (uint16, error) {
	if from != nil && from.record.header.Version == versionStoredCRC {
		return from.entry.CRC, nil // a new one would vouch for damage
	}
	if err := w.out.flush(); err != nil {
		return 0, err
	}
	written := io.NewSectionReader(w.out.file, start, w.out.offset()-start)
	_, crc, err := measure(w.ctx, func() (io.ReadCloser, error) { return io.NopCloser(written), nil })
	return crc, err
}

func setDiskSize(h *wire.Record, size uint32, from *Thread) error {
	block := uint16(diskBlockSize)
	if from != nil && from.Kind == DiskImage {
		block = blockSize(&from.record.header)
	} else {
		h.FileType = 0
	}
	if size%uint32(block) != 0 {
		return fmt.Errorf("%w: %d bytes are not whole blocks of %d", fs.ErrInvalid, size, block)
	}
	h.AuxType, h.Storage = size/uint32(block), block
	return nil
}

// copyThread copies the stored bytes of t. It expands them too only to learn a
// size or CRC that the new record needs and the old one lacks.
func (w *writer) copyThread(t *Thread, needCRC bool) (entry wire.Thread, err error) {
	size, crc := t.size, t.entry.CRC
	hasCRC := t.Kind.isData() && t.record.header.Version == versionExpandedCRC && t.StoredSize > 0
	if size == unknownSize || needCRC && !hasCRC {
		if size, crc, err = measure(w.ctx, t.Open); err != nil {
			return entry, err
		}
	}
	if size > maxThreadSize {
		return entry, errTooLarge
	}
	stored, err := t.openStored()
	if err != nil {
		return entry, err
	}
	return wire.Thread{Format: uint16(t.Format), CRC: crc, Size: uint32(size)}, w.copyStored(t.skipSqueezeHeader(stored))
}

func (w *writer) compress(s slot) (entry wire.Thread, err error) {
	in := &input{ctx: w.ctx, open: s.source.open, buffer: w.buffer}
	defer in.close()
	dst, format := threadOutput{&w.out, w.out.offset()}, s.source.format
	for {
		if err := in.Rewind(); err != nil {
			return entry, err
		}
		if _, err := in.buffer.Peek(minCompressed); err == io.EOF || err == nil && !s.kind.isData() {
			format = Stored
		} else if err != nil {
			return entry, err
		}
		if err := codec.Compress(uint16(format), dst, in); err != nil {
			return entry, err
		}
		if format == Stored || dst.offset()-dst.start < in.size {
			return wire.Thread{Format: uint16(format), CRC: in.crc, Size: uint32(in.size)}, nil
		}
		format = Stored
		dst.rewind(dst.start)
	}
}
