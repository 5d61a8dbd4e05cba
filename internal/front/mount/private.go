//go:build (linux && !386 && !arm && !mips && !mipsle) || darwin

package mount

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
)

const (
	// whole is a length that covers any file.
	whole = math.MaxInt64

	// maxPendingCopy is the size above which committing a file is cheaper than copying it.
	maxPendingCopy = 1 << 20
)

func (n *node) editsPrivately() bool { return n.gone || n.versioned || n.private != nil }

// unlinking runs a change that takes a link from an object. If that is the last,
// the content stays until the kernel forgets the node: a program may have the file
// open, or be about to open it.
func (f *fileSystem) unlinking(info *coffer.Info, change func() error) error {
	n := f.byKey[key{object: info.ID}]
	if n == nil || info.Links > 1 {
		err := change()
		if err == nil {
			f.times.touch(info.ID)
		}
		return err
	}
	f.describe(n, info)
	needsContent := n.attr.IsRegular() && n.private == nil
	if needsContent && f.pending(n.key) {
		if info.Size > maxPendingCopy {
			return errCommitFirst
		}
		if err := f.makePrivate(n, whole); err != nil && n.opens > 0 {
			return err
		}
	} else if needsContent {
		n.pinned = f.view.hold()
	}
	if err := change(); err != nil {
		if needsContent {
			n.dropPrivate()
		}
		return err
	}
	f.markGone(n)
	return nil
}

// keepFrom lets an open file that another process has removed live on in an older view.
func (f *fileSystem) keepFrom(old *view, n *node) {
	defer f.markGone(n)
	o, err := n.in(old.tx)
	if err != nil || n.snapshot == 0 && f.unviewed[n.object] {
		// It was removed in the moment after our commit, so no view has what we wrote.
		n.isLost = n.private == nil
		return
	}
	n.pinned = old.hold()
	if info, err := o.Info(); err == nil {
		f.describe(n, &info)
	}
}

func (f *fileSystem) markGone(n *node) {
	n.gone, n.attr.Nlink = true, 0
	f.unbind(n)
	f.touch(n)
}

// makePrivate gives a node a private copy of the first keep bytes of its
// content, unless it has one. The copy has no name, so nothing outlives us.
func (f *fileSystem) makePrivate(n *node, keep int64) error {
	if n.private != nil {
		return nil
	}
	tx := f.committedView(n).tx
	if n.pinned == nil && f.pending(n.key) {
		tx = f.batch.tx
	}
	o, err := n.in(tx)
	if err != nil {
		return err
	}
	private, err := hostfile.NewTemp()
	if err != nil {
		return fmt.Errorf("no temporary file (set TMPDIR to a directory that can be written): %v", err) //nolint:errorlint // its number would mislead
	}
	if err := copySparse(private.File, o.File(), keep); err != nil {
		return errors.Join(err, private.Close())
	}
	n.dropPrivate()
	n.private = private
	return nil
}

// copySparse copies up to limit bytes, and leaves holes as they are.
func copySparse(dst *os.File, src *coffer.File, limit int64) error {
	size, err := src.Size()
	if err != nil {
		return err
	}
	size = min(size, limit)
	for e, err := range src.Extents() {
		if err == nil && e.Offset < size {
			_, err = io.Copy(io.NewOffsetWriter(dst, e.Offset), io.NewSectionReader(src, e.Offset, min(e.Length, size-e.Offset)))
		}
		if err != nil {
			return err
		}
	}
	return dst.Truncate(size)
}

// dropPrivate lets go of content that was kept for a node alone.
func (n *node) dropPrivate() {
	if n.private != nil {
		n.private.Close()
	}
	if n.pinned != nil {
		n.pinned.release()
	}
	n.private, n.pinned, n.flushed = nil, nil, false
}
