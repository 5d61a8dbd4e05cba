//go:build (linux && !386 && !arm && !mips && !mipsle) || darwin

package mount

import (
	"runtime"
	"sync"
	"syscall"
)

// maxPreload is as much as the kernel would soon read ahead anyway.
const maxPreload = 256 << 10

var preloadBuffers = sync.Pool{New: func() any { return new([maxPreload]byte) }}

// A preload puts a small file in the kernel's cache while it is first opened.
// Reading a tree costs little but trips to the kernel, and this saves those for
// the content and for the attributes, which a read would have outdated.
type preload struct {
	node *node
	key  key
	size uint64
	view *view
}

// planPreload returns nil for a file that is better left to be read.
func (f *fileSystem) planPreload(n *node, flags uint32) *preload {
	if runtime.GOOS != "linux" || flags&syscall.O_ACCMODE != syscall.O_RDONLY || n.attr.Size == 0 || n.attr.Size > maxPreload ||
		n.uses > 0 || n.gone || n.cached != f.generation || f.pending(n.key) {
		return nil
	}
	return &preload{n, n.key, n.attr.Size, f.view.hold()}
}

// preload leaves any error for the read that follows to report.
func (f *fileSystem) preload(p *preload) {
	defer p.view.release()
	buf := preloadBuffers.Get().(*[maxPreload]byte)
	defer preloadBuffers.Put(buf)
	o, err := p.key.in(p.view.tx)
	if err == nil {
		_, err = o.File().ReadAt(buf[:p.size], 0)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	// With no other use, the content is still right, and no page is locked for a
	// request that waits for us.
	if n := p.node; err == nil && n.uses == 1 && n.cached == f.generation {
		f.server.InodeNotifyStoreCache(n.id, 0, buf[:p.size])
	}
}
