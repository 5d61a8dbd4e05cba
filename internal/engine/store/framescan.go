package store

import (
	"slices"

	"github.com/cofferfs/coffer/internal/engine/patch"
)

// scanFrames bounds the frames that a FrameScanner holds.
const scanFrames = 16

// A FrameScanner reads many versions of some content, each once. It applies patches in a
// few buffers of its own, since filling the cache with their results costs several times
// as much. It is quickest from the newest version to the oldest. It is for one goroutine.
type FrameScanner struct {
	recent []scannedFrame // the latest last
}

type scannedFrame struct {
	number  uint64
	content []byte
}

// Bytes returns a range of a stored frame. They are valid until the next call, which
// must be for the same transaction.
func (s *FrameScanner) Bytes(tx *Tx, ref Ref) ([]byte, error) {
	var buf [2]link
	links, err := tx.lineage(buf[:0], ref.Frame)
	if err != nil {
		return nil, err
	}
	return s.read(tx, ref, links)
}

func (s *FrameScanner) read(tx *Tx, ref Ref, links []link) ([]byte, error) {
	if i := slices.IndexFunc(s.recent, func(f scannedFrame) bool { return f.number == ref.Frame }); i >= 0 {
		f := s.recent[i]
		s.recent = append(slices.Delete(s.recent, i, i+1), f)
		return ref.In(f.content)
	}
	stored, err := tx.stored(links[0])
	if err != nil {
		return nil, err
	}
	if len(links) == 1 {
		return ref.In(stored)
	}
	base, err := s.read(tx, links[0].base, links[1:])
	if err != nil {
		return nil, err
	}
	var buffer []byte
	if len(s.recent) == scanFrames {
		buffer = s.recent[0].content
		s.recent = slices.Delete(s.recent, 0, 1)
	}
	content, err := patch.Apply(buffer, base, stored)
	if err != nil {
		return nil, err
	}
	s.recent = append(s.recent, scannedFrame{ref.Frame, content})
	return ref.In(content)
}
