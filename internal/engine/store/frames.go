package store

import (
	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/wire"
)

// FrameNumber returns a number for a frame that the transaction has not given before, even
// if it has rolled back since. So a number that is remembered never names other content.
func (tx *Tx) FrameNumber() (uint64, error) {
	frame, err := tx.next(frameCounter, tx.lastFrame)
	tx.lastFrame = max(tx.lastFrame, frame)
	return frame, err
}

// A frameRecord says where a frame's content comes from. What is stored of it lies
// in an extent or in a pool, and is the content itself or a patch.
type frameRecord struct {
	ptr    pager.Ptr
	pool   Ref // in a frame that has an extent and is no patch
	base   Ref // of a patch
	height int // no chain of patches that ends at this frame is longer
	alone  bool
}

const (
	framePooled = 1 << iota
	framePatch
	frameAlone
)

// MaxPatchDepth bounds the patches that reading a frame has to apply.
const MaxPatchDepth = 32

func (r frameRecord) exists() bool   { return !r.ptr.IsNil() || r.isPooled() }
func (r frameRecord) isPooled() bool { return r.pool.Length > 0 }
func (r frameRecord) isPatch() bool  { return r.base.Length > 0 }

// sources returns the frames that it is made from.
func (r frameRecord) sources() (frames []uint64) {
	for _, ref := range [...]Ref{r.pool, r.base} {
		if ref.Length > 0 {
			frames = append(frames, ref.Frame)
		}
	}
	return frames
}

func (tx *Tx) encodeFrame(r frameRecord) []byte {
	if !tx.KeepsDifferences() {
		return r.ptr.Append(nil)
	}
	b := []byte{0}
	if r.isPooled() {
		b = r.pool.append(b)
		b[0] = framePooled
	} else {
		b = r.ptr.Append(b)
	}
	if r.isPatch() {
		b = r.base.append(b)
		b[0] |= framePatch
	}
	if r.alone {
		b[0] |= frameAlone
	}
	return append(b, byte(r.height))
}

func (tx *Tx) decodeFrame(frame uint64, value []byte) (r frameRecord, _ error) {
	if !tx.KeepsDifferences() {
		return frameRecord{ptr: pager.DecodePtr(value)}, nil
	}
	in := wire.Reader{Rest: value}
	flags := in.UpTo(2*frameAlone - 1)
	if r.alone = flags&frameAlone != 0; flags&framePooled != 0 {
		r.pool = readRef(&in)
	} else {
		r.ptr = pager.DecodePtr(in.Bytes(pager.PtrSize))
	}
	if flags&framePatch != 0 {
		r.base = readRef(&in)
	}
	if r.height = int(in.UpTo(MaxPatchDepth)); !in.Done() {
		return frameRecord{}, pager.Damaged("the record of frame %d is malformed", frame)
	}
	return r, nil
}

func dependentKey(source, frame uint64) []byte {
	return wire.AppendOrdered(systemKey(spaceDependents, source), frame)
}

// A NewFrame is a frame to store.
type NewFrame struct {
	Number uint64
	Extent []byte

	// Base, unless it is zero, makes the extent's content a patch against that range.
	Base Ref

	// Alone keeps the frame out of pools, so that reading it decompresses nothing else.
	Alone bool
}

// PutFrame stores a new frame. It lives while a Ref entry or another frame refers to it.
func (tx *Tx) PutFrame(f NewFrame) error {
	// After a fold no log record commits it, so its room is free again once it is dropped.
	ptrs, err := tx.writer.Write(pager.Extent{Data: f.Extent, Logged: !tx.folded})
	tx.framed = true
	if err == nil {
		err = tx.putFrameRecord(f.Number, frameRecord{ptr: ptrs[0], base: f.Base, alone: f.Alone})
	}
	if err != nil {
		return err
	}
	return tx.system.Put(block.Entry{Key: systemKey(spaceOrphans, f.Number)})
}

func (tx *Tx) putFrameRecord(frame uint64, r frameRecord) error {
	for _, source := range r.sources() {
		if err := tx.system.Put(block.Entry{Key: dependentKey(source, frame)}); err != nil {
			return err
		}
	}
	return tx.system.Put(block.Entry{Key: systemKey(spaceFrames, frame), Value: tx.encodeFrame(r)})
}

// findFrame returns a record that does not exist if there is no such frame.
func (tx *Tx) findFrame(frame uint64) (frameRecord, error) {
	e, found, err := tx.system.Get(systemKey(spaceFrames, frame))
	if !found {
		return frameRecord{}, err
	}
	return tx.decodeFrame(frame, e.Value)
}

func (tx *Tx) frameRecord(frame uint64) (frameRecord, error) {
	r, err := tx.findFrame(frame)
	if err == nil && !r.exists() {
		err = pager.Damaged("frame %d is missing", frame)
	}
	return r, err
}

// FrameExtent returns a frame as it is stored, or nil if it is made from others.
func (tx *Tx) FrameExtent(frame uint64) ([]byte, error) {
	r, err := tx.frameRecord(frame)
	if err != nil || r.isPooled() || r.isPatch() {
		return nil, err
	}
	return tx.version.pager.Read(r.ptr)
}

// SameFile reports whether a frame number means the same to both transactions.
func (tx *Tx) SameFile(other *Tx) bool {
	return tx.version.pager == other.version.pager
}

// SharedFrameSize returns how much small content is to share a frame. Reading any of
// it decompresses that much.
func (tx *Tx) SharedFrameSize() int {
	if tx.Level == pager.Best {
		return int(tx.Codec().MaxDecoded())
	}
	return 1000 << 10
}
