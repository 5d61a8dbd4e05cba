package archive

import (
	"context"
	"errors"
	"io"
	"iter"
	"sync"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// namedContent puts the member's path into its errors.
type namedContent struct {
	vfs.Content
	node *node
}

func (c namedContent) ReadAt(p []byte, off int64) (int, error) {
	n, err := c.Content.ReadAt(p, off)
	if !errors.Is(err, io.EOF) {
		err = c.node.fail(err)
	}
	return n, err
}

var (
	errShort = errors.New("damaged: it is cut short")
	errLong  = errors.New("damaged: it is longer than its header says")
)

// A sequential is content that can only be expanded from its start. Reading in
// order, as all transfers do, expands it once.
type sequential struct {
	start func() (io.ReadCloser, error)
	size  int64

	mu     sync.Mutex
	reader io.ReadCloser
	offset int64
}

func openSequential(start func() (io.ReadCloser, error), size int64) (vfs.Content, error) {
	reader, err := start()
	if err != nil {
		return nil, err
	}
	return &sequential{start: start, size: size, reader: reader}, nil
}

// ReadAt returns the last byte only once the checksum has been verified.
func (s *sequential) ReadAt(p []byte, off int64) (n int, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if off >= s.size {
		return 0, io.EOF
	}
	n = int(min(int64(len(p)), s.size-off))
	if err = s.read(p[:n], off); err != nil {
		s.stop()
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			err = errShort
		}
		return 0, err
	}
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

func (s *sequential) read(p []byte, off int64) error {
	if s.reader == nil || off < s.offset {
		s.stop()
		reader, err := s.start()
		if err != nil {
			return err
		}
		s.reader, s.offset = reader, 0
	}
	if _, err := io.CopyN(io.Discard, s.reader, off-s.offset); err != nil {
		return err
	}
	if _, err := io.ReadFull(s.reader, p); err != nil {
		return err
	}
	if s.offset = off + int64(len(p)); s.offset < s.size {
		return nil
	}
	switch _, err := io.ReadFull(s.reader, make([]byte, 1)); {
	case errors.Is(err, io.EOF):
		return nil
	case err == nil:
		return errLong
	default:
		return err
	}
}

func (s *sequential) stop() {
	if s.reader != nil {
		s.reader.Close()
		s.reader = nil
	}
}

func (s *sequential) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stop()
	return nil
}

func (s *sequential) Extents() iter.Seq2[coffer.Extent, error] { return vfs.Whole(s.size) }

const bufferSize = 1 << 20

var buffers = sync.Pool{New: func() any { return new([bufferSize]byte) }}

// readFull is ReadAt for bytes that must be there.
func readFull(r io.ReaderAt, p []byte, off int64) error {
	if len(p) == 0 {
		return nil
	}
	n, err := r.ReadAt(p, off)
	if errors.Is(err, io.EOF) && n < len(p) {
		return errShort
	} else if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// copyContent writes the bytes from off to end. progress may be nil.
func copyContent(ctx context.Context, w io.Writer, r io.ReaderAt, off, end int64, progress coffer.Progress) error {
	buffer := buffers.Get().(*[bufferSize]byte)
	defer buffers.Put(buffer)
	for off < end && ctx.Err() == nil {
		part := buffer[:min(end-off, bufferSize)]
		if err := readFull(r, part, off); err != nil {
			return err
		}
		if _, err := w.Write(part); err != nil {
			return err
		}
		if off += int64(len(part)); progress != nil {
			progress(int64(len(part)))
		}
	}
	return ctx.Err()
}
