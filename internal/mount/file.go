//go:build linux || darwin

package mount

import (
	"fmt"
	"io"
	"runtime"
	"sort"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/cofferfs/coffer"
)

// A file's handle says only whether it may write.
const (
	readHandle = iota
	writeHandle
)

// The modes of Linux's fallocate.
const (
	fallocKeepSize  = 0x01
	fallocPunchHole = 0x02
	fallocZeroRange = 0x10
)

// content is a file in the coffer, or a private copy of one.
type content interface {
	io.WriterAt
	Truncate(size int64) error
}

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

// committedView returns the view that has a file's content, unless that is pending or private.
func (f *fileSystem) committedView(n *node) *view {
	if n.pinned != nil {
		return n.pinned
	}
	return f.view
}

func (f *fileSystem) Read(_ <-chan struct{}, in *fuse.ReadIn, buf []byte) (fuse.ReadResult, fuse.Status) {
	read := func(r io.ReaderAt) error {
		size, err := r.ReadAt(buf, int64(in.Offset))
		if buf = buf[:size]; err == io.EOF { // a wrapped one is a failure to read the coffer
			return nil
		}
		return err
	}
	readObject := func(k key, tx *coffer.Tx) error {
		o, err := k.in(tx)
		if err != nil {
			return err
		}
		return read(o.File())
	}
	var committed *view
	var file *node
	var k key
	status := f.do(in.NodeId, func(n *node) error {
		switch {
		case n.private != nil:
			return read(n.private)
		case n.pinned == nil && f.pending(n.key):
			return readObject(n.key, f.batch.tx)
		}
		committed, file, k = f.committedView(n).hold(), n, n.key
		return nil
	})
	if committed != nil {
		defer committed.release()
		status = f.status(file, readObject(k, committed.tx))
	}
	if !status.Ok() {
		return nil, status // given a result too, go-fuse would report success
	}
	return fuse.ReadResultData(buf), fuse.OK
}

// edit changes a file's content, of which the first keep bytes still matter.
func (f *fileSystem) edit(cancel <-chan struct{}, n *node, keep int64, added int, change func(content) error) error {
	if err := f.mayChange(n); err != nil {
		return err
	}
	if !n.editsPrivately() {
		if err := f.begin(cancel, int64(added)); err != nil {
			return err
		}
	}
	n.uses++
	n.allocated, n.measured, n.extents = n.allocated+uint64(added), 0, nil
	if n.editsPrivately() { // perhaps only since we waited
		return f.editPrivate(cancel, n, keep, change)
	}
	o, err := f.object(n)
	if err != nil {
		return err
	}
	f.batch.written[n.object] = true
	return change(o.File())
}

func (f *fileSystem) editPrivate(cancel <-chan struct{}, n *node, keep int64, change func(content) error) error {
	if err := f.makePrivate(n, keep); err != nil {
		return err
	}
	err := change(n.private)
	if info, statErr := n.private.Stat(); statErr == nil {
		n.attr.Size, n.attr.Blocks = uint64(info.Size()), uint64(info.Size()+511)/512
	}
	setTime(&n.attr, time.Now())
	if n.flushed = false; n.writers == 0 { // truncated by name, which is a whole save
		f.hold(n) // or a reader's release could drop the draft while we wait
		defer f.letGo(n)
		if err == nil {
			err = f.saveDraft(cancel, n)
		}
	}
	return err
}

func (f *fileSystem) Write(cancel <-chan struct{}, in *fuse.WriteIn, data []byte) (uint32, fuse.Status) {
	return uint32(len(data)), f.do(in.NodeId, func(n *node) error {
		return f.edit(cancel, n, whole, len(data), func(c content) error {
			offset, err := f.writeOffset(n, in)
			if err == nil {
				_, err = c.WriteAt(data, int64(offset))
			}
			return err
		})
	})
}

// writeOffset returns where a write goes. Linux appends at the size that it last
// heard of, which is wrong once another process has changed the file.
func (f *fileSystem) writeOffset(n *node, in *fuse.WriteIn) (uint64, error) {
	if runtime.GOOS != "linux" || f.outdatedAt.IsZero() || in.Flags&syscall.O_APPEND == 0 || in.WriteFlags&fuse.WRITE_CACHE != 0 {
		return in.Offset, nil
	}
	err := f.stat(n)
	if err == nil && n.attr.Size != in.Offset {
		n.cached = 0
		go f.server.InodeNotify(n.id, 0, 0) // it has cached the bytes in the wrong place, and waits for our reply
	}
	return n.attr.Size, err
}

func (f *fileSystem) truncate(cancel <-chan struct{}, n *node, size int64) error {
	if err := f.stat(n); err != nil {
		return err
	}
	n.allocated = min(n.allocated, uint64(size))
	return f.edit(cancel, n, size, 0, func(c content) error { return c.Truncate(size) })
}

// Fallocate sets no space aside, as nothing is ever written in place.
func (f *fileSystem) Fallocate(cancel <-chan struct{}, in *fuse.FallocateIn) fuse.Status {
	if in.Mode&^(fallocKeepSize|fallocPunchHole|fallocZeroRange) != 0 {
		return fuse.ENOTSUP
	}
	return f.do(in.NodeId, func(n *node) error {
		err := f.stat(n)
		if err == nil && in.Mode&(fallocPunchHole|fallocZeroRange) != 0 {
			if n.editsPrivately() {
				return syscall.ENOTSUP
			}
			err = f.edit(cancel, n, whole, 0, func(c content) error {
				if stored, ok := c.(*coffer.File); ok {
					return stored.PunchHole(int64(in.Offset), int64(in.Length))
				}
				return syscall.ENOTSUP
			})
		}
		if end := in.Offset + in.Length; err == nil && in.Mode&fallocKeepSize == 0 && end > n.attr.Size {
			err = f.truncate(cancel, n, int64(end))
		}
		return err
	})
}

// Lseek finds data or a hole; the kernel does all other seeking.
func (f *fileSystem) Lseek(_ <-chan struct{}, in *fuse.LseekIn, out *fuse.LseekOut) fuse.Status {
	return f.do(in.NodeId, func(n *node) error {
		extents, err := f.extents(n)
		if err != nil {
			return err
		}
		from := int64(in.Offset)
		i := sort.Search(len(extents), func(i int) bool { return extents[i].Offset+extents[i].Length > from })
		switch {
		case in.Offset >= n.attr.Size, in.Whence == unix.SEEK_DATA && i == len(extents):
			return syscall.ENXIO
		case in.Whence == unix.SEEK_DATA:
			from = max(from, extents[i].Offset)
		case i < len(extents) && extents[i].Offset <= from:
			from = extents[i].Offset + extents[i].Length
		}
		out.Offset = uint64(from)
		return nil
	})
}

// extents returns the ranges of a file that may hold data, and updates its size.
func (f *fileSystem) extents(n *node) (_ []coffer.Extent, err error) {
	if n.private != nil {
		return []coffer.Extent{{Length: int64(n.attr.Size)}}, nil
	}
	if f.pending(n.key) {
		err = f.commit()
	}
	if err == nil {
		err = f.stat(n)
	}
	if err == nil && n.extents == nil {
		n.extents, err = f.committedExtents(n)
	}
	return n.extents, err
}

func (f *fileSystem) committedExtents(n *node) (extents []coffer.Extent, _ error) {
	o, err := n.in(f.committedView(n).tx)
	if err != nil {
		return nil, err
	}
	for e, err := range o.File().Extents() {
		if err != nil {
			return nil, err
		}
		extents = append(extents, e)
	}
	return extents, nil
}
