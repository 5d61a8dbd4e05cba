package content

import (
	"cmp"
	"errors"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/patch"
	"github.com/cofferfs/coffer/internal/engine/store"
)

const (
	// minSaved is the least that a patch must spare to pay for a frame of its own.
	minSaved = 400

	// minPart is the least that is worth a piece of its own within a chunk.
	minPart = 4 << 10

	// maxCandidates bounds the old pieces that a chunk is compared with.
	maxCandidates = 8

	// maxShrinking keeps a small write into a large file from reading the piece around it.
	maxShrinking = 16

	// maxReach is the longest insertion or removal after which the two versions of a
	// stream are lined up again.
	maxReach = 128 * maxChunk
)

// A reviser stores the chunks of one stream by their differences from the version
// that the newest snapshot has. A nil reviser finds none.
type reviser struct {
	to     *Streams
	stream Stream

	snapshot Streams
	old      Stream
	drift    int64 // from an offset of the new version to the same bytes in the old

	matcher patch.Matcher
}

// reviserOf returns nil if there is no snapshot to compare with.
func (s *Streams) reviserOf(stream Stream) (*reviser, error) {
	w := s.writer()
	if w.reviser == nil {
		newest, err := w.tx.Predecessor()
		if err != nil && !errors.Is(err, pager.ErrDamaged) {
			return nil, err
		}
		w.reviser = &reviser{to: s, snapshot: New(newest)}
	}
	r := w.reviser
	if r.snapshot.m == nil {
		return nil, nil
	}
	if r.stream != stream {
		r.stream, r.old, r.drift = stream, Stream{Key: cmp.Or(stream.Replaces, stream.Key)}, 0
	}
	return r, nil
}

// oldPieces calls visit as [Streams.Pieces] does, but stops at damage, which costs only room.
func (r *reviser) oldPieces(from int64, visit func(Piece) bool) {
	_ = r.snapshot.storedPieces(r.old, max(from, 0), func(p Piece) (bool, error) { return visit(p), nil })
}

// align learns the drift from a chunk of a large stream that the old version may have too.
func (r *reviser) align(p Piece) {
	if r == nil || p.End-p.Start < minChunk {
		return
	}
	// It looks where the chunk is expected, and then ever further around there.
	for reach, found := int64(0), false; !found && reach <= maxReach; reach = max(32*reach, 4*maxChunk) {
		expected := (p.Start+p.End)/2 + r.drift
		r.oldPieces(expected-reach, func(old Piece) bool {
			if found = old.Ref.Frame == p.Ref.Frame && old.Ref.Offset == p.Ref.Offset; found {
				r.drift = old.Start - p.Start
			}
			return !found && old.End < expected+reach
		})
	}
}

// revise stores a chunk that lies at off, and returns its pieces; or none if it has
// too little in common with the old version.
func (r *reviser) revise(chunk []byte, off int64) (pieces []Piece, _ error) {
	if r == nil || len(chunk) < minSaved {
		return nil, nil
	}
	candidates := r.candidates(off, int64(len(chunk)))
	for i, old := range candidates {
		was, err := r.to.soundBytes(old.Ref)
		if err != nil {
			return nil, err
		}
		copies, end := alike(r.matcher.Match(was, chunk), len(chunk), i == len(candidates)-1)
		if end == 0 {
			continue
		}
		last := copies[len(copies)-1]
		r.drift = old.Start + int64(last.From) - off - int64(last.At)
		ref, err := r.store(chunk[:end], copies, old.Ref)
		if pieces = append(pieces, Piece{Start: off, End: off + int64(end), Ref: ref}); err != nil || end == len(chunk) {
			return pieces, err
		}
		chunk, off = chunk[end:], off+int64(end)
	}
	if len(pieces) == 0 {
		return nil, nil
	}
	ref, err := r.to.writer().add(chunk, r.stream.Alone)
	return append(pieces, Piece{Start: off, End: off + int64(len(chunk)), Ref: ref}), err
}

// candidates returns the old pieces that lie about where a chunk does.
func (r *reviser) candidates(off, length int64) (pieces []Piece) {
	start := off + r.drift
	end := start + length
	if length >= minChunk { // its neighbours may have grown or shrunk
		start, end = start+minPart, end+minChunk
	}
	r.oldPieces(start, func(p Piece) bool {
		if p.inline == nil && p.Start < end && p.Ref.Length < maxShrinking*length {
			pieces = append(pieces, p)
		}
		return p.End < end && len(pieces) < maxCandidates
	})
	return pieces
}

// alike returns the start of a chunk that some copies cover best, and those copies.
// It leaves the rest to the next old piece, unless that is short or there is none.
func alike(copies []patch.Copy, length int, last bool) (_ []patch.Copy, end int) {
	var copied, best, count, bestCopied int
	for i, c := range copies {
		copied += c.Length
		if score := 3*copied - c.End(); score > best {
			best, count, bestCopied, end = score, i+1, copied, c.End()
		}
	}
	if rest := length - end; count > 0 && (rest < minPart || last && length < minChunk) {
		count, bestCopied, end = len(copies), copied, length
	}
	if bestCopied < minSaved || end < min(minPart, length) {
		return nil, 0
	}
	return copies[:count], end
}

// store stores the next version of some old content, given its copies from that.
func (r *reviser) store(data []byte, copies []patch.Copy, old store.Ref) (store.Ref, error) {
	if c := copies[0]; c.Length == len(data) {
		return store.Ref{Frame: old.Frame, Offset: old.Offset + int64(c.From), Length: int64(c.Length)}, nil
	}
	w := r.to.writer()
	keystone, err := w.tx.Keystone(old)
	if err != nil {
		return old, err
	}
	if keystone != old {
		base, err := r.to.Bytes(Piece{Ref: keystone}) // it was verified with old
		if err != nil {
			return old, err
		}
		copies = r.matcher.Match(base, data)
	}
	how, steps := store.NewFrame{Alone: r.stream.Alone}, patch.Encode(data, copies)
	// Once it has strayed so far, it is the next keystone.
	if len(steps) <= len(data)/2 {
		how.Base = keystone
	}
	ref, err := w.addWhole(data, how, steps)
	if err != nil || keystone == old {
		return ref, err
	}
	return ref, w.tx.Supersede(old.Frame, ref)
}
