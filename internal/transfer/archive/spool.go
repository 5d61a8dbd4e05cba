package archive

import (
	"io"
	"os"
	"sync"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
)

// eagerSpool is how much of a compressed tar is kept while it is listed, in case
// contents are wanted. The rest is expanded again only if they are.
const eagerSpool = 256 << 20

// A spool gives random access to a stream, by keeping as much as has been
// needed of it in a temporary file.
type spool struct {
	start func() (io.ReadCloser, error)

	mu     sync.Mutex
	file   *hostfile.Temp
	size   int64
	stream io.ReadCloser // positioned at size
	err    error         // why it cannot grow
}

// Write appends the stream's next bytes.
func (s *spool) Write(p []byte) (n int, err error) {
	if s.file == nil {
		s.file, err = hostfile.NewTemp()
	}
	if err == nil {
		n, err = s.file.WriteAt(p, s.size)
	}
	if s.size += int64(n); err != nil {
		// Not wrapped: a full disk here is not the destination's.
		return n, fault.Errorf("a compressed tar is expanded into a temporary file; set TMPDIR to a place with room: %s", err.Error())
	}
	return n, nil
}

// keep offers the bytes at an offset of the stream. A failure to keep them
// matters, and is met again, only if they are read.
func (s *spool) keep(p []byte, off int64) {
	if off == s.size && off < eagerSpool {
		_, _ = s.Write(p)
	}
}

func (s *spool) ReadAt(p []byte, off int64) (int, error) {
	file, err := s.reach(off + int64(len(p)))
	if err != nil {
		return 0, err
	}
	return file.ReadAt(p, off)
}

func (s *spool) reach(end int64) (*hostfile.Temp, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if end > s.size && s.err == nil && s.stream == nil {
		var stream io.ReadCloser
		if stream, s.err = s.start(); s.err == nil {
			s.stream = stream
			_, s.err = io.CopyN(io.Discard, stream, s.size)
		}
	}
	if end > s.size && s.err == nil {
		_, s.err = io.CopyN(s, s.stream, end-s.size)
	}
	if end > s.size {
		return nil, s.err
	}
	return s.file, nil
}

func (s *spool) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err = os.ErrClosed; s.stream != nil {
		s.stream.Close()
	}
	if s.file != nil {
		return s.file.Close()
	}
	return nil
}

// spooling offers a spool all that is read.
type spooling struct {
	r      io.Reader
	spool  *spool
	offset int64
}

func (s *spooling) Read(p []byte) (int, error) {
	n, err := s.r.Read(p)
	s.spool.keep(p[:n], s.offset)
	s.offset += int64(n)
	return n, err
}
