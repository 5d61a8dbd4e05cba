package content

import (
	"runtime"
	"sync"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/store"
)

// A writer compresses frames on all cores, and stores them in order.
type writer struct {
	tx       *store.Tx
	runs     []*run
	spareRun []byte
	lost     error // why a run was not stored, perhaps during a read

	open    *frame   // the shared frame that is being filled
	queue   []*frame // being compressed
	imports []*frameImport

	sound   map[pager.Ptr]bool // extents that were just read from the file
	reviser *reviser
}

type frame struct {
	store.NewFrame
	content    []byte
	patch      []byte // is stored in place of the content, if it has a Base
	compressed sync.WaitGroup
}

var frames = sync.Pool{New: func() any { return new(frame) }}

func (w *writer) newFrame() (f *frame, err error) {
	f = frames.Get().(*frame)
	f.content, f.NewFrame = f.content[:0], store.NewFrame{Extent: f.Extent}
	f.Number, err = w.tx.FrameNumber()
	return f, err
}

// add puts a copy of chunk in a frame. Small chunks share one in the order they are
// written, which keeps a directory's small files together, like NewCore's home zones.
func (w *writer) add(chunk []byte, alone bool) (store.Ref, error) {
	room := w.tx.SharedFrameSize()
	if alone || len(chunk) > max(room/4, minChunk) {
		return w.addWhole(chunk, store.NewFrame{Alone: alone}, nil)
	}
	if w.open != nil && len(w.open.content)+len(chunk) > room {
		if err := w.closeShared(); err != nil {
			return store.Ref{}, err
		}
	}
	if w.open == nil {
		f, err := w.newFrame()
		if err != nil {
			return store.Ref{}, err
		}
		w.open = f
	}
	ref := store.Ref{Frame: w.open.Number, Offset: int64(len(w.open.content)), Length: int64(len(chunk))}
	if need := len(w.open.content) + len(chunk); need > cap(w.open.content) && need > room/16 {
		w.open.content = append(make([]byte, 0, max(room, maxChunk)), w.open.content...)
	}
	w.open.content = append(w.open.content, chunk...)
	return ref, nil
}

// addWhole gives a copy of chunk a frame to itself, which is stored as a patch if
// how has a Base.
func (w *writer) addWhole(chunk []byte, how store.NewFrame, patch []byte) (store.Ref, error) {
	f, err := w.newFrame()
	if err != nil {
		return store.Ref{}, err
	}
	f.content, f.patch, f.Base, f.Alone = append(f.content, chunk...), patch, how.Base, how.Alone
	return store.Ref{Frame: f.Number, Length: int64(len(chunk))}, w.submit(f)
}

func (w *writer) closeShared() error {
	f := w.open
	w.open = nil
	return w.submit(f)
}

func (w *writer) submit(f *frame) error {
	codec, stored := w.tx.Codec(), f.content
	if f.Base.Length > 0 {
		stored = f.patch
	}
	f.compressed.Go(func() { f.Extent = codec.Encode(f.Extent, pager.Frame, stored).Data })
	if w.queue = append(w.queue, f); codec.Level == pager.Best { // its encoders are large
		return w.drain(min(runtime.GOMAXPROCS(0), 8))
	}
	return w.drain(min(2*runtime.GOMAXPROCS(0)+2, 32))
}

// drain stores the oldest frames until at most keep are queued.
func (w *writer) drain(keep int) error {
	for len(w.queue) > keep {
		f := w.queue[0]
		w.queue = w.queue[1:]
		f.compressed.Wait()
		if err := w.tx.PutFrame(f.NewFrame); err != nil {
			return err
		}
		frames.Put(f)
	}
	return nil
}

func (w *writer) flush() error {
	if w.lost != nil {
		return w.lost
	}
	if w.reviser = nil; w.open != nil { // a snapshot may follow
		if err := w.closeShared(); err != nil {
			return err
		}
	}
	if err := w.finishImports(0); err != nil {
		return err
	}
	return w.drain(0)
}

// verify reads a frame past the cache, which may hold what the file no longer does.
func (w *writer) verify(number uint64) error {
	if w.unstoredFrame(number) != nil {
		return nil
	}
	if w.sound == nil || len(w.sound) > 4096 {
		w.sound = map[pager.Ptr]bool{}
	}
	return w.tx.VerifyFrame(number, w.sound)
}

// unstoredFrame returns the content of a frame that the store does not have yet.
func (w *writer) unstoredFrame(number uint64) []byte {
	if w.open != nil && w.open.Number == number {
		return w.open.content
	}
	for _, f := range w.queue {
		if f.Number == number {
			return f.content
		}
	}
	for _, imp := range w.imports {
		if imp.number == number {
			return imp.content
		}
	}
	return nil
}
