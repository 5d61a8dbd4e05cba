package content

import (
	"bytes"
	"errors"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/store"
)

const (
	// maxInline is the largest chunk that is cheaper in its entry than in a frame.
	maxInline = 128

	// maxRuns bounds the streams that are being appended to at once without
	// their chunks being cut short.
	maxRuns = 8
)

// A run is consecutive writes to a stream, waiting for a chunk's worth.
type run struct {
	stream Stream
	start  int64
	data   []byte
}

func (s *Streams) writer() *writer {
	if s.w == nil {
		s.w = &writer{tx: s.m.Tx()}
	}
	return s.w
}

// WriteAt writes a copy of data at an offset of the stream.
func (s *Streams) WriteAt(stream Stream, data []byte, off int64) error {
	r, err := s.runAt(stream, off)
	for err == nil && len(data) > 0 {
		if len(r.data) == 0 && len(data) >= maxChunk {
			var n int
			n, err = s.storeChunks(stream, data, r.start, maxChunk)
			data, r.start = data[n:], r.start+int64(n)
			continue
		}
		n := min(len(data), 2*maxChunk-len(r.data))
		r.data, data = append(r.data, data[:n]...), data[n:]
		if len(r.data) == 2*maxChunk {
			n, err = s.storeChunks(stream, r.data, r.start, maxChunk)
			r.data, r.start = r.data[:copy(r.data, r.data[n:])], r.start+int64(n)
		}
	}
	return err
}

// WriteLast is WriteAt for data that no write will continue.
func (s *Streams) WriteLast(stream Stream, data []byte, off int64) error {
	if err := s.EndRun(stream); err != nil {
		return err
	}
	_, err := s.storeChunks(stream, data, off, 1)
	return err
}

// runAt returns the stream's run that ends at off, starting one if need be.
func (s *Streams) runAt(stream Stream, off int64) (*run, error) {
	w := s.writer()
	for _, r := range w.runs {
		if r.stream == stream && r.start+int64(len(r.data)) == off {
			return r, nil
		}
	}
	if err := s.EndRun(stream); err != nil {
		return nil, err
	}
	if len(w.runs) == maxRuns {
		if err := s.EndRun(w.runs[0].stream); err != nil {
			return nil, err
		}
	}
	r := &run{stream, off, w.spareRun}
	w.runs, w.spareRun = append(w.runs, r), nil
	return r, nil
}

// EndRun stores what waits in the stream's run, so a later write starts a new chunk.
func (s *Streams) EndRun(stream Stream) error {
	if s.w == nil {
		return nil
	}
	if s.w.lost != nil {
		return s.w.lost
	}
	i := slices.IndexFunc(s.w.runs, func(r *run) bool { return r.stream.Key == stream.Key })
	if i < 0 {
		return nil
	}
	r := s.w.runs[i]
	s.w.runs, s.w.spareRun = slices.Delete(s.w.runs, i, i+1), r.data[:0]
	_, err := s.storeChunks(r.stream, r.data, r.start, 1)
	if err != nil {
		s.w.lost = err
	}
	return err
}

// Settle stores the waiting writes of all streams in pieces. Their frames may
// still be on their way.
func (s *Streams) Settle() error {
	for s.w != nil && len(s.w.runs) > 0 {
		if err := s.EndRun(s.w.runs[0].stream); err != nil {
			return err
		}
	}
	return nil
}

// Flush hands all that was written to the store.
func (s *Streams) Flush() error {
	if err := s.Settle(); err != nil || s.w == nil {
		return err
	}
	return s.w.flush()
}

// Discard forgets all since the last Flush.
func (s *Streams) Discard() { s.w = nil }

// storeChunks stores chunks of data while at least keep bytes are left, and
// returns how many bytes that took.
func (s *Streams) storeChunks(stream Stream, data []byte, off int64, keep int) (int, error) {
	done, gear := 0, &plainGear
	if key := s.m.Tx().Key(); key != nil && len(data) > minChunk {
		gear = key.Gear()
	}
	for len(data)-done >= keep {
		chunk := data[done : done+cut(data[done:], gear)]
		if err := s.storeChunk(stream, chunk, off+int64(done)); err != nil {
			return done, err
		}
		done += len(chunk)
	}
	return done, nil
}

// storeChunk stores a chunk by the cheapest means: in its entry, as a copy that is
// there already, as its differences from the stream's last version, or whole.
func (s *Streams) storeChunk(stream Stream, chunk []byte, off int64) error {
	p := Piece{Start: off, End: off + int64(len(chunk))}
	if len(chunk) <= maxInline {
		p.inline = chunk
		return s.replacePieces(stream, p)
	}
	hash := xxh3.Hash(chunk)
	var found bool
	var err error
	if p.Ref, found, err = s.findCopy(hash, chunk); err != nil {
		return err
	}
	r, err := s.reviserOf(stream)
	if err != nil {
		return err
	}
	if found {
		r.align(p)
		defer s.m.Tx().Repay(p.Ref.Length) // most often it was punched just now
		return s.replacePieces(stream, p)
	}
	pieces, err := r.revise(chunk, off)
	if err == nil && len(pieces) == 0 {
		p.Ref, err = s.writer().add(chunk, stream.Alone)
		pieces = []Piece{p}
	}
	if err == nil && len(pieces) == 1 {
		err = s.m.Tx().SetHint(hash, pieces[0].Ref)
	}
	if err != nil {
		return err
	}
	return s.replacePieces(stream, pieces...)
}

// replacePieces puts adjacent pieces in place of what was there.
func (s *Streams) replacePieces(stream Stream, pieces ...Piece) error {
	err := s.punch(stream, pieces[0].Start, pieces[len(pieces)-1].End)
	for _, p := range pieces {
		if err == nil {
			err = s.putPiece(stream, p)
		}
	}
	return err
}

// findCopy returns where a chunk with a hash is stored. A match is confirmed byte
// for byte, so a collision of hashes is harmless.
func (s *Streams) findCopy(hash uint64, chunk []byte) (store.Ref, bool, error) {
	ref, found, err := s.m.Tx().Hint(hash)
	if !found || ref.Length != int64(len(chunk)) {
		return ref, false, err
	}
	stored, err := s.soundBytes(ref)
	return ref, bytes.Equal(stored, chunk), err
}

// soundBytes returns content for new data to rely on, or nil if it has rotted.
func (s *Streams) soundBytes(ref store.Ref) ([]byte, error) {
	stored, err := s.Bytes(Piece{Ref: ref})
	if err == nil {
		err = s.writer().verify(ref.Frame)
	}
	if errors.Is(err, pager.ErrDamaged) {
		return nil, nil
	}
	return stored, err
}
