package archive

import (
	"errors"
	"iter"
	"slices"
	"strings"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// An incomplete directory is the top of a tree in a damaged archive. Its listing
// ends in an error, since any lost member may have belonged below it.
type incomplete struct{ *node }

func (d incomplete) Children() iter.Seq2[vfs.Node, error] {
	return func(yield func(vfs.Node, error) bool) {
		for child, err := range d.node.Children() {
			if !yield(child, err) {
				return
			}
		}
		yield(nil, d.archive.damageError())
	}
}

func (n *node) Info() coffer.Info {
	return coffer.Info{Name: n.name, Meta: n.meta, ID: n.id, Links: n.links, Size: n.size, Children: int64(len(n.children))}
}

// Implied serves [vfs.IsImplied].
func (n *node) Implied() bool { return n.implied }

func (n *node) Path() string { return n.archive.name + "/" + n.inner() }

func (n *node) Children() iter.Seq2[vfs.Node, error] {
	return func(yield func(vfs.Node, error) bool) {
		for _, child := range n.sorted() {
			if !yield(child, nil) {
				return
			}
		}
	}
}

func (n *node) Open() (vfs.Content, error) {
	if n.broken != nil {
		return nil, n.fail(n.broken)
	}
	if n.open == nil {
		return nil, n.fail(errors.New("not a regular file"))
	}
	c, err := n.open()
	if err != nil {
		return nil, n.fail(err)
	}
	return namedContent{c, n}, nil
}

// Attrs also fails for a broken member, since an empty one is never opened.
func (n *node) Attrs() ([]vfs.Attr, error) {
	if n.broken != nil || n.attrs == nil {
		return nil, n.fail(n.broken)
	}
	attrs, err := n.attrs()
	slices.SortFunc(attrs, func(a, b vfs.Attr) int { return strings.Compare(a.Name, b.Name) })
	return attrs, n.fail(err)
}

func (n *node) fail(err error) error {
	if err == nil {
		return nil
	}
	return n.archive.fail("read", n.inner(), err)
}
