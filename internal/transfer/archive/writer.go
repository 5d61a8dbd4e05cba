package archive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// An item is a node with its path in the archive.
type item struct {
	path string
	vfs.Node
	replaces bool // a file of the archive
}

// A writer adds items to an archive.
type writer struct {
	vfs.Reporter
	ctx    context.Context
	items  []item
	warned map[string]bool

	owners  owners
	globals map[string]string // the PAX records that the end of an old tar hands on
}

const lostACLs = "access lists, so modes are narrowed to what they allowed"

// withoutACLs reports an item's access lists as lost. It returns the other
// attributes, and a function that gives the mode to store in place of the item's.
func (w *writer) withoutACLs(it item, attrs []vfs.Attr) (others []vfs.Attr, narrow func(fs.FileMode) fs.FileMode) {
	narrow = func(mode fs.FileMode) fs.FileMode { return mode }
	for _, attr := range attrs {
		switch attr.Name {
		case posix.AccessACL:
			narrow = posix.ParseACL(attr.Value).Narrow
			w.warnOnce(lostACLs, it)
		case posix.DefaultACL:
			w.warnOnce("default access lists", it)
		default:
			others = append(others, attr)
		}
	}
	return others, narrow
}

func (w *writer) warnOnce(what string, n vfs.Node) {
	if !w.warned[what] {
		w.warned[what] = true
		w.Warn(fmt.Errorf("the archive does not keep %s: first at %s (later cases are not listed)", what, n.Path()))
	}
}

func (w *writer) skip(it item, err error) {
	if _, named := errors.AsType[*fs.PathError](err); !named {
		err = fault.About("archive", it.Path(), err)
	}
	w.Skip(err)
}

// store calls start for the writer of an item's content, and fills that. A
// stream cannot be taken back, so a file is skipped only if it fails within its
// first buffer; a later failure ends the change.
func (w *writer) store(it item, start func(size int64) (io.Writer, error)) (stored bool, _ error) {
	content, size, err := vfs.OpenSteady(w.ctx, it.Node, w.Warn)
	if err != nil {
		w.skip(it, err)
		return false, nil
	}
	defer content.Close()
	buffer := buffers.Get().(*[bufferSize]byte)
	defer buffers.Put(buffer)
	first := buffer[:min(size, bufferSize)]
	if err := readFull(content, first, 0); err != nil {
		w.skip(it, err)
		return false, nil
	}
	out, err := start(size)
	if err == nil {
		_, err = out.Write(first)
	}
	if w.Progress(int64(len(first))); err == nil {
		err = copyContent(w.ctx, out, content, int64(len(first)), size, coffer.Progress(w.Progress))
	}
	if err != nil {
		return false, fmt.Errorf("no archive was written: at %s: %w", it.Path(), err)
	}
	return true, nil
}
