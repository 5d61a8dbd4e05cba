//go:build (linux && !386 && !arm && !mips && !mipsle) || darwin

package mount

import (
	"io"
	"runtime"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/cofferfs/coffer"
)

// content is a file in the coffer, or a private copy of one.
type content interface {
	io.WriterAt
	Truncate(size int64) error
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

// afford makes sure that a file can be edited, at a cost in bytes.
func (f *fileSystem) afford(cancel <-chan struct{}, n *node, cost int) error {
	if err := f.mayChange(n); err != nil || n.editsPrivately() {
		return err
	}
	return f.begin(cancel, int64(cost))
}

// edit changes a file's content, of which the first keep bytes still matter.
func (f *fileSystem) edit(cancel <-chan struct{}, n *node, keep int64, added int, change func(content) error) error {
	if err := f.afford(cancel, n, added); err != nil {
		return err
	}
	n.uses++
	f.touch(n)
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
	if n.attr.Size == 0 || size > 0 && uint64(size)+blockSize > n.attr.Size { // it may free nothing
		if err := f.afford(cancel, n, entryCost); err != nil {
			return err
		}
	}
	n.allocated = min(n.allocated, uint64(size))
	return f.edit(cancel, n, size, 0, func(c content) error { return c.Truncate(size) })
}
