// Package vfs is the one view of a tree that is being read, be it in a coffer,
// on the host or in an archive, with the one walk and the one comparison.
package vfs

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// A Node is a file, directory or link. Unless they belong to a write
// transaction, different nodes of a tree may be used at the same time.
type Node interface {
	// Info is known without I/O. Nodes of one tree are hard links to each other
	// if Links is above 1 and their IDs are equal.
	Info() coffer.Info

	// Path names the node in messages.
	Path() string

	// Children lists a directory in byte order of the names. An error concerns
	// one child if it is a [*ChildError], and otherwise ends the listing.
	Children() iter.Seq2[Node, error]

	// Open opens the content, and brings Info up to date with it.
	Open() (Content, error)

	// Attrs returns the extended attributes, by name.
	Attrs() ([]Attr, error)
}

// A Scanner is a node that can list its tree in the background.
type Scanner interface {
	// ScanAhead prepares for one depth-first walk, which enters no directory
	// that exclude, if set, names. The tree has no other use until stop is called.
	ScanAhead(exclude func(path string, n Node) bool) (stop func())
}

// Content is an open file.
type Content interface {
	io.ReaderAt
	io.Closer

	// Extents lists the ranges that are not holes.
	Extents() iter.Seq2[coffer.Extent, error]
}

// An Attr is an extended attribute.
type Attr struct {
	Name  string
	Value []byte
}

// Whole returns the extents of content that has no holes.
func Whole(size int64) iter.Seq2[coffer.Extent, error] {
	return func(yield func(coffer.Extent, error) bool) {
		if size > 0 {
			yield(coffer.Extent{Length: size}, nil)
		}
	}
}

// HasHoles reports whether content of a size is anything but one extent.
func HasHoles(content Content, size int64) bool {
	for extent, err := range content.Extents() {
		return err != nil || extent != coffer.Extent{Length: size}
	}
	return size > 0
}

// IsImplied reports whether n is a directory that an archive only mentions in
// paths, so that its mode and owner are made up.
func IsImplied(n Node) bool {
	dir, ok := n.(interface{ Implied() bool })
	return ok && dir.Implied()
}

// HasContent reports whether Open makes sense for a node with this info.
func HasContent(info coffer.Info) bool {
	return info.Mode.IsRegular() || info.Mode.IsDir() && info.Size > 0
}

// WriteTo writes a node's content to w, holes as zeros.
func WriteTo(w io.Writer, n Node) (int64, error) {
	if info := n.Info(); !HasContent(info) {
		err := errors.New("not a regular file")
		if info.Mode.IsDir() {
			err = fault.ErrIsDir
		}
		return 0, fault.About("read", n.Path(), err)
	}
	c, err := n.Open()
	if err != nil {
		return 0, err
	}
	defer c.Close()
	if direct, ok := c.(io.WriterTo); ok {
		return direct.WriteTo(w)
	}
	written, err := io.Copy(w, io.NewSectionReader(c, 0, n.Info().Size))
	if err == nil && written < n.Info().Size {
		err = fault.At("read", n.Path(), io.ErrUnexpectedEOF)
	}
	return written, err
}

// Walk calls visit for top, under the path ".", and then for all below it in
// order. Returning fs.SkipDir skips a directory's children. What cannot be
// listed is passed with a nil node and an error, which visit may swallow to go on.
func Walk(top Node, visit func(path string, n Node, err error) error) error {
	return walk(".", top, visit)
}

func walk(path string, n Node, visit func(string, Node, error) error) error {
	if err := visit(path, n, nil); err != nil || !n.Info().Mode.IsDir() {
		if errors.Is(err, fs.SkipDir) {
			return nil
		}
		return err
	}
	for child, err := range n.Children() {
		if err == nil {
			err = walk(posix.Join(path, child.Info().Name), child, visit)
		} else {
			err = visit(path, nil, err)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// A Reporter is told how a transfer goes. Its functions are never nil, and may
// be called from several goroutines.
type Reporter struct {
	// Progress counts bytes of content.
	Progress func(bytes int64)
	// Warn reports what is carried over only in part, such as an attribute.
	Warn func(error)
	// Skip reports a file that is left out while the rest goes on.
	Skip func(error)
}

// ErrPartial is the warning about a node that is [coffer.Info.Partial].
var ErrPartial = fault.Errorf("it was salvaged in part, and has zeros in place of what was lost; replace it from a backup")

// WarnIfPartial is for a node that is leaving its coffer, and its mark with it.
func (r Reporter) WarnIfPartial(n Node) {
	if n.Info().Partial {
		r.Warn(fmt.Errorf("%s: %w", n.Path(), ErrPartial))
	}
}
