//go:build (linux && !386 && !arm && !mips && !mipsle) || darwin

package mount

import (
	"fmt"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// A file's handle says only whether it may write.
const (
	readHandle = iota
	writeHandle
)

func (f *fileSystem) Open(cancel <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	var ahead *preload
	status := f.do(in.NodeId, func(n *node) error {
		err := f.refresh()
		if err == nil && in.Flags&syscall.O_ACCMODE != syscall.O_RDONLY {
			// The release that ends the last save may still be on its way.
			if err = f.mayChange(n); err == nil && n.flushed {
				err = f.saveDraft(cancel, n)
			}
		}
		if err == nil && n.gone && n.private == nil && n.pinned == nil {
			err = syscall.ENOENT
		}
		if err == nil {
			err = f.stat(n)
		}
		if err == nil {
			ahead = f.planPreload(n, in.Flags)
			f.opened(n, in.Flags, out)
		}
		return err
	})
	if ahead != nil {
		f.preload(ahead)
	}
	return status
}

func (f *fileSystem) opened(n *node, flags uint32, out *fuse.OpenOut) {
	f.hold(n)
	n.uses++
	if flags&syscall.O_ACCMODE == syscall.O_RDONLY {
		out.Fh, out.OpenFlags = readHandle, fuse.FOPEN_NOFLUSH
	} else {
		out.Fh = writeHandle
		n.writers++
	}
	if n.cached == f.generation {
		out.OpenFlags |= fuse.FOPEN_KEEP_CACHE
	} else {
		// New content must not be cut to the old size. Dropping attributes alone sends no request.
		f.server.InodeNotify(n.id, -1, 0)
		n.cached = f.generation
	}
}

// Flush is a close, but not always the last of its handle.
func (f *fileSystem) Flush(_ <-chan struct{}, in *fuse.FlushIn) fuse.Status {
	return f.do(in.NodeId, func(n *node) error {
		if in.Fh != writeHandle {
			return nil
		}
		if n.flushed = n.hasDraft(); n.flushed && n.draftCost() > f.room() {
			return syscall.ENOSPC // the release that will find it so has no way to tell
		}
		return f.lost
	})
}

func (f *fileSystem) Release(_ <-chan struct{}, in *fuse.ReleaseIn) {
	f.do(in.NodeId, func(n *node) (err error) {
		if in.Fh == writeHandle {
			if n.writers--; n.writers == 0 {
				err = f.endWriting(n)
			}
		}
		if f.letGo(n) {
			f.unsaved = fmt.Errorf("the last save of %q is lost", n.name)
			f.failSync = true
		}
		return err
	})
}

// hold keeps a node, and its draft, until letGo.
func (f *fileSystem) hold(n *node) {
	f.open[n] = struct{}{}
	n.opens++
}

// letGo reports whether it had to drop a draft that could not be saved.
func (f *fileSystem) letGo(n *node) (dropped bool) {
	if n.opens--; n.opens > 0 {
		return false
	}
	delete(f.open, n)
	if dropped = n.hasDraft(); dropped {
		n.dropPrivate()
		n.cached = 0
		f.touch(n)
	}
	n.extents = nil
	f.dropIfUnused(n)
	return dropped
}

func (f *fileSystem) endWriting(n *node) error {
	if n.hasDraft() {
		n.flushed = true
		if err := f.saveDraft(nil, n); err != nil {
			f.options.Warn(fmt.Errorf("%q was not saved: %w", n.name, err))
		}
		return nil
	}
	if n.gone || !f.pending(n.key) {
		return nil
	}
	o, err := f.object(n)
	if err != nil {
		return err
	}
	return o.File().Close()
}

func (f *fileSystem) Fsync(cancel <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	return f.do(in.NodeId, func(n *node) error {
		if err := f.saveDraft(cancel, n); err != nil {
			return err
		}
		if err := f.saveClosedDrafts(cancel); err != nil {
			return err
		}
		if err := f.commit(); err != nil || !f.failSync {
			return err
		}
		f.failSync = false
		return syscall.EIO
	})
}

func (f *fileSystem) FsyncDir(cancel <-chan struct{}, in *fuse.FsyncIn) fuse.Status {
	return f.Fsync(cancel, in)
}
