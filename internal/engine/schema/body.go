package schema

import (
	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// ErrPastEnd reports a piece that lies beyond the size of its body.
var ErrPastEnd = pager.Damaged("content lies past the end of its file")

// A Body is bytes wherever they are kept: in an entry, or in a stream.
type Body struct {
	Inline []byte
	Stream content.Stream
	Size   int64
}

// InlineBody returns bytes in memory as a body.
func InlineBody(data []byte) Body { return Body{Inline: data, Size: int64(len(data))} }

// IsInline reports whether the body has no stream.
func (b Body) IsInline() bool { return b.Stream.Key == "" }

// Content returns the body of the object's file.
func (r *Record) Content() Body { return Body{Stream: ContentStream(r.ID), Size: int64(r.Size)} }

// ReadAll returns a body's bytes. Those that are inline are not copied.
func (s *State) ReadAll(b Body) ([]byte, error) {
	if b.IsInline() {
		return b.Inline, nil
	}
	if b.Size > MaxReadSize {
		return nil, fault.Refuse(ErrTooLarge, "%d bytes are too many to read at once; open them as a File", b.Size)
	}
	data := make([]byte, b.Size)
	if err := s.ReadAt(b, data, 0); err != nil {
		return nil, err
	}
	return data, nil
}

// ReadAt fills p, which lies within b.
func (s *State) ReadAt(b Body, p []byte, off int64) error {
	if b.IsInline() || len(p) == 0 {
		copy(p, b.Inline[min(off, int64(len(b.Inline))):])
		return nil
	}
	return s.Streams.ReadAt(b.Stream, p, off)
}
