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
	return block.Entry{Key: key, Value: r.append(make([]byte, 0, 16)), Kind: block.Ref}
}

func (r Ref) append(dst []byte) []byte {
	return binary.AppendUvarint(binary.AppendUvarint(binary.AppendUvarint(dst, r.Frame), uint64(r.Offset)), uint64(r.Length))
}

func (r Ref) span() pager.Range { return pager.Range{Offset: r.Offset, Length: r.Length} }

func readRef(r *wire.Reader) Ref {
	ref := Ref{r.Uvarint(), r.UpTo(pager.MaxDecoded), r.UpTo(pager.MaxDecoded)}
	r.Failed = r.Failed || ref.Length == 0
	return ref
}

// DecodeRef decodes the value of an entry of kind Ref.
func DecodeRef(value []byte) (Ref, error) {
	r := wire.Reader{Rest: value}
	ref := readRef(&r)
	if !r.Done() {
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
