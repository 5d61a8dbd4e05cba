package nufx

import (
	"compress/zlib"
	"errors"
	"io"
	"io/fs"

	"github.com/cofferfs/coffer/nufx/internal/codec"
	"github.com/cofferfs/coffer/nufx/internal/crc16"
	"github.com/cofferfs/coffer/nufx/internal/wire"
)

const (
	threadCRCSeed      = 0xFFFF
	versionStoredCRC   = 2 // a data thread's CRC covers its stored bytes
	versionExpandedCRC = 3 // it covers the expanded bytes
)

// storedReader reads an exact range of an archive.
type storedReader struct {
	record       *Record
	src          io.ReaderAt
	offset, left int64
	err          error // kept so that it is not mistaken for a codec's complaint

	// Version 2 never stated its seed, so both of NuFX's seeds are tried.
	summing bool
	crcs    [2]uint16
}

func (s *storedReader) Read(p []byte) (int, error) {
	if s.left == 0 {
		return 0, io.EOF
	}
	p = p[:min(int64(len(p)), s.left)]
	if err := wire.ReadFull(s.src, p, s.offset); err != nil {
		s.err = s.record.errorf("%w", asDamage(err))
		return 0, s.err
	}
	s.offset += int64(len(p))
	s.left -= int64(len(p))
	if s.summing {
		s.crcs = [2]uint16{crc16.Update(s.crcs[0], p), crc16.Update(s.crcs[1], p)}
	}
	return len(p), nil
}

// threadReader expands a thread and checks its length and checksums.
type threadReader struct {
	thread   Thread // a copy, which a flush cannot change
	version  uint16
	stored   *storedReader
	expanded io.ReadCloser
	count    int64
	crc, sum uint16
	err      error
}

func newThreadReader(t *Thread, stored *storedReader) (io.ReadCloser, error) {
	r := &threadReader{thread: *t, stored: stored, crc: threadCRCSeed}
	if t.size == 0 && t.StoredSize == 0 {
		r.err = io.EOF // writers disagree on the format and CRC of nothing
		return r, nil
	}
	if !codec.Supported(uint16(t.Format)) {
		return nil, t.record.errorf("its %v is compressed with %v, which can only be copied raw: %w", t.Kind, t.Format, errors.ErrUnsupported)
	}
	if t.Kind.isData() {
		r.version = t.record.header.Version
	}
	stored.summing, stored.crcs = r.version == versionStoredCRC, [2]uint16{0, threadCRCSeed}
	var err error
	if r.expanded, err = codec.NewReader(uint16(t.Format), t.skipSqueezeHeader(stored), t.size); err != nil {
		return nil, r.explain(err)
	}
	return r, nil
}

// skipSqueezeHeader positions stored at the bytes that a NuFX thread would hold.
func (t *Thread) skipSqueezeHeader(stored *storedReader) *storedReader {
	if t.squeezed != nil {
		stored.offset += t.squeezed.headerSize
		stored.left -= t.squeezed.headerSize
	}
	return stored
}

func (r *threadReader) Read(p []byte) (int, error) {
	if r.err != nil {
		return 0, r.err
	}
	size := r.thread.size
	if size != unknownSize {
		p = p[:min(int64(len(p)), size-r.count)]
	}
	n, err := r.expanded.Read(p)
	r.count += int64(n)
	if r.version == versionExpandedCRC {
		r.crc = crc16.Update(r.crc, p[:n])
	} else if r.thread.squeezed != nil {
		for _, b := range p[:n] {
			r.sum += uint16(b)
		}
	}
	if err == nil && r.count == size {
		// Codecs check their own sums when asked for more.
		if _, err = io.ReadFull(r.expanded, make([]byte, 1)); err == nil {
			err = errors.New("it is longer than its header says")
		}
	}
	if err == nil {
		return n, nil
	}
	if errors.Is(err, io.EOF) {
		err = r.verify()
	}
	if err != nil {
		r.err = r.explain(err)
		return 0, r.err // with no bytes, since io.ReadFull would drop the error
	}
	r.err = io.EOF
	return n, io.EOF
}

func (r *threadReader) verify() error {
	t, sound := &r.thread, true
	switch {
	case r.count < t.size:
		return errors.New("it is shorter than its header says")
	case t.squeezed != nil:
		sound = r.sum == t.squeezed.sum
	case r.version == versionExpandedCRC:
		sound = r.crc == t.entry.CRC
	case r.version == versionStoredCRC:
		if _, err := io.Copy(io.Discard, r.stored); err != nil {
			return err
		}
		sound = r.stored.crcs[0] == t.entry.CRC || r.stored.crcs[1] == t.entry.CRC
	}
	if !sound {
		return codec.ErrChecksum
	}
	return nil
}

func (r *threadReader) explain(err error) error {
	t := &r.thread
	switch {
	case r.stored.err != nil:
		return r.stored.err
	case errors.Is(err, codec.ErrChecksum), errors.Is(err, zlib.ErrChecksum):
		return t.record.errorf("%v is %w", t.Kind, ErrChecksum)
	}
	return t.record.errorf("%v is %w: %s", t.Kind, ErrDamaged, err.Error())
}

func (r *threadReader) Close() error {
	if r.expanded != nil {
		_ = r.expanded.Close() // it can only repeat an error of Read
	}
	r.expanded, r.err = nil, fs.ErrClosed
	return nil
}
