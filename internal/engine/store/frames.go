package store

import (
	"encoding/binary"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/wire"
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

// NewFrame returns a frame number that the transaction has not given before, even
// if it has rolled back since. So a number that is remembered never names other content.
func (tx *Tx) NewFrame() (uint64, error) {
	frame, err := tx.next(frameCounter, tx.lastFrame)
	tx.lastFrame = max(tx.lastFrame, frame)
	return frame, err
}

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

// SameFile reports whether a frame number means the same to both transactions.
func (tx *Tx) SameFile(other *Tx) bool {
	return tx.version.pager == other.version.pager
}
