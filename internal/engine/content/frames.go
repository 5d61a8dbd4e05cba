package content

import (
	"runtime"
	"sync"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/store"
)

// sharedFrame is how much small content shares a frame. Chunks join it in the
// order they are written, which keeps a directory's small files together, like
// NewCore's home zones. Reading one of them decompresses this much.
const sharedFrame = 1000 << 10

// A writer compresses frames on all cores, and stores them in order.
type writer struct {
	tx       *store.Tx
	runs     []*run
	spareRun []byte
	lost     error // why a run was not stored, perhaps during a read

	open    *frame   // the shared frame that is being filled
	queue   []*frame // being compressed
	imports []*frameImport

	verified map[uint64]bool
}

type frame struct {
	number          uint64
	content, extent []byte
	compressed      sync.WaitGroup
}

var frames = sync.Pool{New: func() any { return new(frame) }}

func (w *writer) newFrame() (f *frame, err error) {
	f = frames.Get().(*frame)
	f.content = f.content[:0]
	f.number, err = w.tx.NewFrame()
	return f, err
}

// add puts a copy of chunk in a frame.
func (w *writer) add(chunk []byte, alone bool) (store.Ref, error) {
	if alone || len(chunk) > minChunk {
		f, err := w.newFrame()
		if err != nil {
			return store.Ref{}, err
		}
		f.content = append(f.content, chunk...)
		return store.Ref{Frame: f.number, Length: int64(len(chunk))}, w.submit(f)
	}
	if w.open != nil && len(w.open.content)+len(chunk) > sharedFrame {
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
	ref := store.Ref{Frame: w.open.number, Offset: int64(len(w.open.content)), Length: int64(len(chunk))}
	if need := len(w.open.content) + len(chunk); need > cap(w.open.content) && need > sharedFrame/16 {
		w.open.content = append(make([]byte, 0, maxChunk), w.open.content...)
	}
	w.open.content = append(w.open.content, chunk...)
	return ref, nil
}

func (w *writer) closeShared() error {
	f := w.open
	w.open = nil
	return w.submit(f)
}

func (w *writer) submit(f *frame) error {
	codec := w.tx.Codec()
	f.compressed.Go(func() { f.extent = codec.Encode(f.extent, pager.Frame, f.content).Data })
	w.queue = append(w.queue, f)
	return w.drain(min(2*runtime.GOMAXPROCS(0)+2, 32))
}

// drain stores the oldest frames until at most keep are queued.
func (w *writer) drain(keep int) error {
	for len(w.queue) > keep {
		f := w.queue[0]
		w.queue = w.queue[1:]
		f.compressed.Wait()
		if err := w.tx.PutFrame(f.number, f.extent); err != nil {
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
	if w.open != nil {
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
	if w.verified[number] || w.unstoredFrame(number) != nil {
		return nil
	}
	if _, err := w.tx.FrameExtent(number); err != nil {
		return err
	}
	if w.verified == nil || len(w.verified) == 4096 {
		w.verified = map[uint64]bool{}
	}
	w.verified[number] = true
	return nil
}

// unstoredFrame returns the content of a frame that the store does not have yet.
func (w *writer) unstoredFrame(number uint64) []byte {
	if w.open != nil && w.open.number == number {
		return w.open.content
	}
	for _, f := range w.queue {
		if f.number == number {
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
