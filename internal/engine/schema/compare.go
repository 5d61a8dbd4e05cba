package schema

import (
	"bytes"
	"errors"

	"github.com/cofferfs/coffer/internal/engine/content"
)

// SameBody reports whether a body has the bytes of one in any state. Content that
// they share is not read.
func (s *State) SameBody(a Body, other *State, b Body) (bool, error) {
	switch {
	case a.Size != b.Size || a.Size == 0:
		return a.Size == b.Size, nil
	case a.IsInline() || b.IsInline():
		return s.sameBytes(a, other, b, 0, a.Size)
	}
	if same, err := s.Streams.Same(a.Stream, &other.Streams, b.Stream); same || err != nil {
		return same, err
	}
	return s.SameRange(a.Stream, other, b.Stream, 0, a.Size)
}

// SameRange compares two streams from one offset up to another. Only what is data
// in either is read, so that holes cost nothing.
func (s *State) SameRange(a content.Stream, other *State, b content.Stream, at, limit int64) (bool, error) {
	same := true
	for same && at < limit {
		start, end := limit, limit
		earliest := func(p content.Piece) (bool, error) {
			if max(p.Start, at) < start {
				start, end = max(p.Start, at), min(p.End, limit)
			}
			return false, nil
		}
		err := errors.Join(s.Streams.Pieces(a, at, earliest), other.Streams.Pieces(b, at, earliest))
		if err == nil {
			same, err = s.sameBytes(Body{Stream: a}, other, Body{Stream: b}, start, end)
		}
		if at = end; err != nil {
			return false, err
		}
	}
	return same, nil
}

func (s *State) sameBytes(a Body, other *State, b Body, start, end int64) (bool, error) {
	left, right := make([]byte, end-start), make([]byte, end-start)
	err := errors.Join(s.ReadAt(a, left, start), other.ReadAt(b, right, start))
	return err == nil && bytes.Equal(left, right), err
}

// SameEntries looks each entry of a's facet up in that of b, which has as many and
// is hashed if a is.
func (s *State) SameEntries(a *Record, other *State, b *Record, f Facet) (bool, error) {
	prefix, otherPrefix := a.Prefix(nil, f), b.Prefix(nil, f)
	c := s.Map.Cursor(prefix)
	for c.First(); c.Valid; c.Next() {
		entry, rest := bytes.Clone(otherPrefix), c.Entry.Key[len(prefix):]
		if a.Seed != b.Seed && a.isHashed(f) {
			entry = appendRehashed(entry, b.Seed, f, rest)
		} else {
			entry = append(entry, rest...)
		}
		mine, err := DecodeValue(c.Entry.Value)
		if err != nil {
			return false, err
		}
		theirs, err := other.Value(entry)
		if errors.Is(err, ErrNoKey) || err == nil && mine.IsItem != theirs.IsItem {
			return false, nil
		}
		same := err == nil
		for _, pair := range [...][2]Blob{{mine.Key, theirs.Key}, {mine.Data, theirs.Data}} {
			if same {
				same, err = s.SameBody(pair[0].Body(), other, pair[1].Body())
			}
		}
		if !same {
			return false, err
		}
	}
	return c.Err == nil, c.Err
}
