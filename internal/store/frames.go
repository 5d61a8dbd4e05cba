package store

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/cofferfs/coffer/internal/block"
	"github.com/cofferfs/coffer/internal/pager"
	"github.com/cofferfs/coffer/internal/tree"
	"github.com/cofferfs/coffer/internal/wire"
)

// A Ref is a range of the content of a frame: an extent that is compressed as a
// whole. Frames are known by number, so a Ref can be stored before its frame
// is, and compaction moves a frame without touching what refers to it.
type Ref struct {
	Frame          uint64
	Offset, Length int64
}

// Entry returns the entry that holds r under key.
func (r Ref) Entry(key []byte) block.Entry {
	value := binary.AppendUvarint(make([]byte, 0, 16), r.Frame)
	value = binary.AppendUvarint(binary.AppendUvarint(value, uint64(r.Offset)), uint64(r.Length))
	return block.Entry{Key: key, Value: value, Kind: block.Ref}
}

// DecodeRef decodes the value of an entry of kind Ref.
func DecodeRef(value []byte) (Ref, error) {
	r := wire.Reader{Rest: value}
	ref := Ref{r.Uvarint(), r.UpTo(pager.MaxDecoded), r.UpTo(pager.MaxDecoded)}
	if !r.Done() || ref.Length == 0 {
		return Ref{}, pager.Damaged("a reference to content is malformed")
	}
	return ref, nil
}

// In returns r's bytes, given the content of its frame.
func (r Ref) In(frame []byte) ([]byte, error) {
	if r.Offset+r.Length > int64(len(frame)) {
		return nil, pager.Damaged("a reference reaches past the end of its frame")
	}
	return frame[r.Offset : r.Offset+r.Length : r.Offset+r.Length], nil
}

// NewFrame returns an unused frame number.
func (tx *Tx) NewFrame() (uint64, error) { return tx.next(frameCounter, 0) }

// PutFrame stores the extent of a new frame. It lives while a Ref entry refers to it.
func (tx *Tx) PutFrame(frame uint64, extent []byte) error {
	ptrs, err := tx.writer.Write(pager.Extent{Data: extent, Logged: true})
	if err != nil {
		return err
	}
	if err := tx.system.Put(block.Entry{Key: systemKey(spaceFrames, frame), Value: ptrs[0].Append(nil)}); err != nil {
		return err
	}
	return tx.system.Put(block.Entry{Key: systemKey(spaceOrphans, frame)})
}

// findFrame returns the nil pointer if there is no such frame.
func (tx *Tx) findFrame(frame uint64) (pager.Ptr, error) {
	e, _, err := tx.system.Get(systemKey(spaceFrames, frame))
	return pager.DecodePtr(e.Value), err
}

func (tx *Tx) framePtr(frame uint64) (pager.Ptr, error) {
	ptr, err := tx.findFrame(frame)
	if err == nil && ptr.IsNil() {
		err = pager.Damaged("frame %d is missing", frame)
	}
	return ptr, err
}

// Frame returns a frame's content, which must not be changed.
func (tx *Tx) Frame(frame uint64) ([]byte, error) {
	ptr, err := tx.framePtr(frame)
	if err != nil {
		return nil, err
	}
	return tx.loadFrame(ptr)
}

// FrameExtent returns a frame as it is stored.
func (tx *Tx) FrameExtent(frame uint64) ([]byte, error) {
	ptr, err := tx.framePtr(frame)
	if err != nil {
		return nil, err
	}
	return tx.version.pager.Read(ptr)
}

// TrimFrame consumes a frame's extent and returns one in which only some ranges
// are used. If they cover it, it is not recompressed. Otherwise the rest is
// zeroed, which keeps every offset and takes almost no room.
func TrimFrame(extent []byte, used []pager.Range) ([]byte, error) {
	if used = joinRanges(used); len(used) == 1 && used[0] == (pager.Range{Length: pager.DecodedSize(extent)}) {
		return extent, nil
	}
	content, err := pager.Decode(extent)
	if err != nil {
		return nil, err
	}
	var end int64
	changed := false
	for _, r := range used {
		if _, err := (Ref{Offset: r.Offset, Length: r.Length}).In(content); err != nil {
			return nil, err
		}
		gap := content[end:r.Offset]
		changed = changed || slices.ContainsFunc(gap, func(b byte) bool { return b != 0 })
		clear(gap)
		end = r.End()
	}
	if !changed && end == int64(len(content)) {
		return extent, nil
	}
	return pager.Compress(nil, content[:end]), nil
}

// joinRanges sorts ranges and merges those that touch, in place.
func joinRanges(ranges []pager.Range) []pager.Range {
	slices.SortFunc(ranges, func(a, b pager.Range) int { return cmp.Compare(a.Offset, b.Offset) })
	joined := ranges[:0]
	for _, r := range ranges {
		if last := len(joined) - 1; last >= 0 && r.Offset <= joined[last].End() {
			joined[last].Length = max(joined[last].End(), r.End()) - joined[last].Offset
		} else {
			joined = append(joined, r)
		}
	}
	return joined
}

func (tx *Tx) countFrameRef(value []byte, change int64) error {
	ref, err := DecodeRef(value)
	if err != nil {
		return err
	}
	key := systemKey(spaceFrameRefs, ref.Frame)
	refs, err := tx.system.number(key)
	if err != nil {
		return err
	}
	switch refs += uint64(change); int64(refs) {
	case -1:
		return pager.Damaged("frame %d has more references than are counted", ref.Frame)
	case 0:
		tx.system.set(block.Entry{Key: systemKey(spaceOrphans, ref.Frame)})
	}
	return tx.system.setNumber(key, refs)
}

// sweep frees the frames that nothing refers to. If the log is kept, that
// excludes the frames that it adds or refers to.
func (tx *Tx) sweep(keepLog bool) error {
	var inDelta map[uint64]bool
	var freed uint64
	c := tx.system.Cursor([]byte{spaceOrphans})
	for c.First(); c.Valid; c.Next() {
		frame := systemNumber(c.Entry.Key)
		refs, err := tx.system.number(systemKey(spaceFrameRefs, frame))
		if err != nil {
			return err
		}
		ptr, err := tx.findFrame(frame)
		if err != nil {
			return err
		}
		if refs == 0 && !ptr.IsNil() {
			if keepLog && inDelta == nil {
				inDelta = map[uint64]bool{}
				tx.Main.deltaRefs(func(ref Ref) { inDelta[ref.Frame] = true })
			}
			if keepLog && (inDelta[frame] || ptr.Birth >= tx.version.commit.LogGeneration) {
				continue
			}
			tx.drop(ptr)
			freed++
			if err := tx.system.unset(systemKey(spaceFrames, frame)); err != nil {
				return err
			}
		}
		if err := tx.system.unset(c.Entry.Key); err != nil {
			return err
		}
		if err := tx.boundSystem(); err != nil {
			return err
		}
	}
	if c.Err != nil || freed == 0 {
		return c.Err
	}
	return tx.ageHints(freed)
}

// deltaRefs visits the Ref entries of the delta. Reading a malformed one reports it.
func (m *Map) deltaRefs(visit func(Ref)) {
	var c tree.Cursor
	for _ = c.Seek(nil, m.delta.Tree, nil, +1); c.Valid; _ = c.Step(+1) {
		if c.Entry.Kind == block.Ref {
			if ref, err := DecodeRef(c.Entry.Value); err == nil {
				visit(ref)
			}
		}
	}
}

// SameFile reports whether a frame number means the same to both transactions.
func (tx *Tx) SameFile(other *Tx) bool {
	return tx.version.pager == other.version.pager
}
