// Package content stores streams of bytes: chunked, deduplicated and compressed.
//
// A stream is a set of pieces, each an entry under the stream's key and the
// offset at which the piece ends. A piece is a few bytes inline, or a range of
// a frame. What no piece covers is a hole, and reads as zeros. The caller keeps
// the stream's length.
package content

import (
	"math"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/engine/wire"
)

// A Stream names the pieces whose keys start with Key.
type Stream struct {
	Key string

	// Alone keeps the stream out of shared frames, so that reading it
	// decompresses nothing else.
	Alone bool

	// Replaces, if set, is the Key of the stream that this is the next version of.
	// By default that is its own.
	Replaces string
}

func (s Stream) pieceKey(end int64) []byte {
	return wire.AppendOrdered(append(make([]byte, 0, len(s.Key)+9), s.Key...), uint64(end))
}

// A Piece is a stored range of a stream.
type Piece struct {
	Start, End int64
	Ref        store.Ref // unless it is inline
	inline     []byte
}

// slice returns the part of p from start up to end.
func (p Piece) slice(start, end int64) Piece {
	if p.inline != nil {
		p.inline = p.inline[start-p.Start : end-p.Start]
	} else {
		p.Ref.Offset, p.Ref.Length = p.Ref.Offset+start-p.Start, end-start
	}
	p.Start, p.End = start, end
	return p
}

// Streams are the streams of one map. Reading is safe for concurrent use if the
// transaction only reads.
type Streams struct {
	m *store.Map
	w *writer // nil until the first write
}

// New returns the streams of m.
func New(m *store.Map) Streams { return Streams{m: m} }

// Pieces calls visit for the pieces that end after from, in order, until it
// returns false.
func (s *Streams) Pieces(stream Stream, from int64, visit func(Piece) (bool, error)) error {
	if err := s.EndRun(stream); err != nil {
		return err
	}
	return s.storedPieces(stream, from, visit)
}

func (s *Streams) storedPieces(stream Stream, from int64, visit func(Piece) (bool, error)) error {
	if from == math.MaxInt64 {
		return nil
	}
	first := stream.pieceKey(from + 1)
	c := s.m.Cursor(first[:len(stream.Key)])
	var floor int64
	for c.Seek(first); c.Valid; c.Next() {
		p, err := stream.Piece(c.Entry)
		if err != nil {
			return err
		}
		if p.Start < floor || p.End <= from {
			return pager.Damaged("pieces of content overlap")
		}
		floor = p.End
		if more, err := visit(p); !more || err != nil {
			return err
		}
	}
	return c.Err
}

// Piece decodes one of the stream's entries.
func (s Stream) Piece(e block.Entry) (p Piece, err error) {
	r := wire.Reader{Rest: e.Key[len(s.Key):]}
	p.End = int64(r.Ordered())
	if e.Kind == block.Ref {
		p.Ref, err = store.DecodeRef(e.Value)
		p.Start = p.End - p.Ref.Length
	} else {
		p.inline, p.Start = e.Value, p.End-int64(len(e.Value))
	}
	if err == nil && (!r.Done() || p.Start < 0 || p.Start >= p.End) {
		err = pager.Damaged("a piece of content is malformed")
	}
	return p, err
}

func (s *Streams) putPiece(stream Stream, p Piece) error {
	if p.inline != nil {
		return s.m.Put(block.Entry{Key: stream.pieceKey(p.End), Value: p.inline})
	}
	return s.m.Put(p.Ref.Entry(stream.pieceKey(p.End)))
}

// Bytes returns a piece's content. It must not be changed, and in a write
// transaction is valid only until the next write.
func (s *Streams) Bytes(p Piece) ([]byte, error) {
	if p.inline != nil {
		return p.inline, nil
	}
	frame, err := s.frame(p.Ref.Frame)
	if err != nil {
		return nil, err
	}
	return p.Ref.In(frame)
}

func (s *Streams) frame(number uint64) ([]byte, error) {
	if s.w != nil {
		if content := s.w.unstoredFrame(number); content != nil {
			return content, nil
		}
	}
	return s.m.Tx().Frame(number)
}

// ReadAt fills p from an offset of the stream.
func (s *Streams) ReadAt(stream Stream, p []byte, off int64) error {
	at, end := off, off+int64(len(p))
	err := s.Pieces(stream, off, func(piece Piece) (bool, error) {
		if piece.Start >= end {
			return false, nil
		}
		piece = piece.slice(max(piece.Start, off), min(piece.End, end))
		data, err := s.Bytes(piece)
		clear(p[at-off : piece.Start-off])
		copy(p[piece.Start-off:], data)
		at = piece.End
		return at < end, err
	})
	clear(p[at-off:])
	return err
}

// Punch makes a hole from start up to end.
func (s *Streams) Punch(stream Stream, start, end int64) error {
	if err := s.EndRun(stream); err != nil {
		return err
	}
	return s.punch(stream, start, end)
}

func (s *Streams) punch(stream Stream, start, end int64) error {
	return s.storedPieces(stream, start, func(p Piece) (bool, error) {
		if p.Start >= end {
			return false, nil
		}
		if p.inline == nil {
			s.m.Tx().Owe(min(p.End, end) - max(p.Start, start))
		}
		if p.Start < start {
			if err := s.putPiece(stream, p.slice(p.Start, start)); err != nil {
				return false, err
			}
		}
		if p.End > end {
			return false, s.putPiece(stream, p.slice(end, p.End))
		}
		return true, s.m.Delete(stream.pieceKey(p.End))
	})
}

// Same reports whether two streams are made of the same pieces of one file,
// which takes no reading of frames. Streams that differ so may still be equal.
func (s *Streams) Same(stream Stream, other *Streams, otherStream Stream) (bool, error) {
	if err := s.EndRun(stream); err != nil {
		return false, err
	}
	if err := other.EndRun(otherStream); err != nil || !s.m.Tx().SameFile(other.m.Tx()) {
		return false, err
	}
	a, b := s.m.Cursor([]byte(stream.Key)), other.m.Cursor([]byte(otherStream.Key))
	a.First()
	b.First()
	for a.Valid && b.Valid && a.Entry.Kind == b.Entry.Kind && string(a.Entry.Value) == string(b.Entry.Value) &&
		string(a.Entry.Key[len(stream.Key):]) == string(b.Entry.Key[len(otherStream.Key):]) {
		a.Next()
		b.Next()
	}
	if a.Err != nil {
		return false, a.Err
	}
	return !a.Valid && !b.Valid && b.Err == nil, b.Err
}
