package nufx

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"sync"

	"github.com/cofferfs/coffer/nufx/internal/codec"
	"github.com/cofferfs/coffer/nufx/internal/wire"
)

// maxFalseStarts bounds the work of looking for records after damage.
const maxFalseStarts = 1000

// scanner walks the record headers of a file or a pipe.
type scanner struct {
	archive *Archive
	src     io.ReaderAt
	pipe    *pipeReader // src, if it is one
	size    int64       // unknown for a pipe
	offset  int64       // of the next record
	number  int         // of the last record tried, from 1
	left    int64       // records still expected

	badMaster   bool  // yet to be reported
	lost        bool  // offset is that of a damaged record
	claimedEnd  int64 // where that record says it ends, if it parsed
	falseStarts int
}

// newScanner recognises the file and fills in a.layout.
func newScanner(a *Archive, size int64, opts *Options) (*scanner, error) {
	head := make([]byte, wire.ProbeSize)
	n, err := a.src.ReadAt(head, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("nufx: %w", err)
	}
	var ok bool
	if a.layout, ok = wire.Probe(head[:n], opts != nil && opts.BinaryII); !ok {
		return nil, fmt.Errorf("nufx: %w", ErrFormat)
	}
	s := &scanner{archive: a, src: a.src, size: size, offset: int64(len(a.layout.Prefix)), left: 1}
	if s.pipe, _ = a.src.(*pipeReader); s.pipe == nil {
		s.src = &readAhead{src: a.src}
	}
	if a.layout.PlainBinary2 {
		return s, nil
	}
	s.offset += wire.MasterSize
	master := a.layout.Master
	if s.left, s.badMaster = int64(master.Records), a.layout.BadMaster; s.badMaster {
		s.left = math.MaxUint32
	} else if master.Version > wire.MasterVersion {
		return nil, fmt.Errorf("nufx: archive version %d is past the last known, %d: %w", master.Version, wire.MasterVersion, errors.ErrUnsupported)
	}
	return s, nil
}

// asDamage classes the complaints of package wire, and leaves I/O errors alone.
func asDamage(err error) error {
	if errors.Is(err, wire.ErrCRC) {
		return fmt.Errorf("header is %w", ErrChecksum)
	}
	if _, ok := errors.AsType[wire.Malformed](err); ok {
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return err
}

// next returns the next record or io.EOF. After ErrDamaged it may be called
// again, and goes on with the next record that it can find.
func (s *scanner) next() (*Record, error) {
	if s.badMaster {
		s.badMaster = false
		return nil, fmt.Errorf("nufx: master header is %w", ErrChecksum)
	}
	if s.lost && s.left > 0 {
		if err := s.findRecord(); err != nil {
			return nil, err
		}
	}
	for s.left > 0 {
		s.left--
		s.number++
		r := &Record{archive: s.archive, index: s.number - 1}
		read := s.readRecord
		if s.archive.layout.PlainBinary2 {
			read = s.readMember
		}
		s.pipe.keepFrom(s.offset)
		listed, err := read(r)
		if err == nil && s.pipe == nil && s.offset+r.size > s.size {
			err = wire.ErrTruncated
		}
		if err != nil {
			return nil, s.fail(r, err)
		}
		s.pipe.release()
		if s.offset += r.size; s.archive.layout.PlainBinary2 {
			s.offset += -r.size & (wire.Binary2Block - 1)
		}
		if listed {
			return r, nil
		}
	}
	return nil, io.EOF
}

func (s *scanner) fail(r *Record, err error) error {
	s.lost, s.claimedEnd = true, s.offset+r.size
	if s.archive.layout.PlainBinary2 {
		s.left = 0 // with no CRC, a header found by searching could be anything
	}
	if s.archive.layout.BadMaster && r.size == 0 {
		s.left = 0 // the count was unknown, so this is the end
		return io.EOF
	}
	label := ""
	if r.Name != "" {
		label = fmt.Sprintf(" %q", r.Name)
	}
	return fmt.Errorf("nufx: record %d%s at offset %d: %w", s.number, label, s.offset, asDamage(err))
}

// readRecord fills in r. NuFX, unlike Binary II, has no unlisted entries.
func (s *scanner) readRecord(r *Record) (listed bool, err error) {
	h, headerSize, crcErr := wire.ReadRecord(s.src, s.offset)
	if crcErr != nil && !errors.Is(crcErr, wire.ErrCRC) {
		return false, crcErr
	}
	r.load(h, s.offset, headerSize, nil)
	text := h.Name
	if t := r.Thread(Filename); t != nil {
		if text, err = readName(s.src, t); err != nil {
			return false, err
		}
	}
	n := name{string(text), h.Separator}
	if isBadMac(&h) {
		n.separator = defaultSeparator
	}
	r.setName(n)
	return true, crcErr
}

func readName(src io.ReaderAt, t *Thread) ([]byte, error) {
	length := min(t.size, t.StoredSize)
	if length > wire.MaxName {
		return nil, wire.NameTooLong(length)
	}
	text := make([]byte, length)
	return text, wire.ReadFull(src, text, t.record.offset+t.start)
}

// readMember presents a Binary II member as a record.
func (s *scanner) readMember(r *Record) (listed bool, err error) {
	block := make([]byte, wire.Binary2Block)
	if err := wire.ReadFull(s.src, block, s.offset); err != nil {
		return false, err
	}
	m, ok := wire.ParseBinary2(block)
	if !ok {
		return false, wire.Malformed("no Binary II header is there")
	}
	s.left = int64(m.Following)
	h := wire.Record{
		FileSystem: fileSystemProDOS, Separator: '/', Access: m.Access, FileType: m.FileType, AuxType: m.AuxType,
		Created: m.Created, Modified: m.Modified, Storage: storageFor(int64(m.Size)),
		Threads: []wire.Thread{{Class: DataFork.class(), Size: m.Size, StoredSize: m.Size}},
	}
	if m.Directory {
		h.Storage, h.Threads = 0, []wire.Thread{{Class: Directory.class()}}
	}
	r.load(h, s.offset, wire.Binary2Block, nil)
	r.setName(name{string(m.Name), h.Separator})

	const suffix = ".QQ"
	bare := r.name.text[:max(len(r.name.text)-len(suffix), 0)]
	marked := strings.EqualFold(r.name.text[len(bare):], suffix)
	if !m.Squeezed && !marked {
		return !m.Phantom, nil
	}
	head := make([]byte, min(m.Size, 512))
	if err := wire.ReadFull(s.src, head, s.offset+wire.Binary2Block); err != nil {
		return false, err
	}
	if length, sum, ok := codec.ParseSqueezeHeader(head); ok {
		t := r.Threads[0]
		t.Format, t.size = Squeeze, unknownSize
		t.squeezed = &squeezedMember{headerSize: int64(length), sum: sum, size: sync.OnceValue(func() int64 {
			if s.pipe == nil {
				if size, _, err := measure(context.Background(), t.Open); err == nil {
					return size
				}
			}
			return unknownSize
		})}
		if marked && bare != "" {
			r.name.text = bare
			r.Path = r.name.path()
		}
	}
	return !m.Phantom, nil
}

// findRecord moves from a damaged record to the next sound header. It trusts
// the damaged one's length first, since a search could land in a stored archive.
func (s *scanner) findRecord() error {
	s.lost = false
	if s.claimedEnd > s.offset && s.isRecord(s.claimedEnd) {
		s.offset = s.claimedEnd
		return nil
	}
	window := make([]byte, 4096)
	for s.offset++; s.falseStarts < maxFalseStarts; {
		s.pipe.keepFrom(s.offset)
		n, err := s.src.ReadAt(window, s.offset)
		if at := bytes.Index(window[:n], []byte(wire.RecordMagic)); at >= 0 {
			if s.offset += int64(at); s.isRecord(s.offset) {
				return nil
			}
			s.offset++
			s.falseStarts++
		} else if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return fmt.Errorf("nufx: %w", err)
		} else {
			s.offset += int64(n - len(wire.RecordMagic) + 1)
		}
	}
	missing := s.left
	if s.left = 0; s.archive.layout.BadMaster {
		return io.EOF
	}
	return fmt.Errorf("nufx: %w: records missing after record %d: %d", ErrDamaged, s.number, missing)
}

func (s *scanner) isRecord(offset int64) bool {
	_, _, err := wire.ReadRecord(s.src, offset)
	return err == nil
}

// readAhead serves the several small reads of a header from one read of src.
type readAhead struct {
	src    io.ReaderAt
	buffer [1024]byte
	start  int64
	length int
}

func (r *readAhead) ReadAt(p []byte, off int64) (int, error) {
	if len(p) > len(r.buffer) {
		return r.src.ReadAt(p, off)
	}
	if off < r.start || off+int64(len(p)) > r.start+int64(r.length) {
		var err error
		r.start = off
		if r.length, err = r.src.ReadAt(r.buffer[:], off); r.length < len(p) {
			return copy(p, r.buffer[:r.length]), err
		}
	}
	return copy(p, r.buffer[off-r.start:]), nil
}
