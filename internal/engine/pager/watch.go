package pager

import (
	"sync"
	"sync/atomic"

	"github.com/cofferfs/coffer/internal/engine/storage"
)

// windowAfter is how many reads a watch makes before it asks for a window,
// which costs about as much.
const windowAfter = 32

// A Watch tells cheaply whether a commit is still the last. Whoever commits
// first marks the log's tail, or if there is no log rewrites the first header copy.
type Watch struct {
	file    storage.File
	moving  bool
	offset  int64
	sign    []byte
	signals bool // finding sign means a change; otherwise missing it does

	reads  atomic.Int32
	window atomic.Pointer[storage.Window]
}

// Watch returns a watch for c, which must be closed while c is pinned.
func (p *Pager) Watch(c *Commit) *Watch {
	w := &Watch{file: p.file, moving: c.Moving, signals: c.HasLog()}
	if w.signals {
		mark := c.mark(c.Number + 1)
		w.offset, w.sign = c.tail(), mark[:]
	} else {
		w.offset, w.sign = c.stamp()
	}
	return w
}

var probes = sync.Pool{New: func() any { return new([markSize]byte) }}

// Changed reports whether there may be a later commit. It is safe for concurrent use.
func (w *Watch) Changed() bool {
	if w.moving {
		return true
	}
	if window := w.window.Load(); window != nil {
		found, readable := (*window).Equal(w.sign)
		return !readable || found == w.signals
	}
	if f, ok := w.file.(storage.Windowed); ok && w.reads.Add(1) == windowAfter {
		if window, err := f.Window(w.offset, len(w.sign)); err == nil {
			w.window.Store(&window)
		}
	}
	buf := probes.Get().(*[markSize]byte)
	defer probes.Put(buf)
	n, _ := w.file.ReadAt(buf[:len(w.sign)], w.offset)
	return n < len(w.sign) || (string(buf[:n]) == string(w.sign)) == w.signals
}

// Close frees the watch.
func (w *Watch) Close() {
	if window := w.window.Swap(nil); window != nil {
		(*window).Close()
	}
}
