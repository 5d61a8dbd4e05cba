package vfs

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"path"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// An ObjectNode is an object of a coffer.
type ObjectNode struct {
	Object *coffer.Object
	info   coffer.Info
	coffer string
}

// FromObject returns the node of an object of the coffer with a name.
func FromObject(cofferName string, o *coffer.Object) (*ObjectNode, error) {
	info, err := o.Info()
	if err != nil {
		return nil, fault.Within(cofferName, err)
	}
	return &ObjectNode{o, info, cofferName}, nil
}

// Info implements [Node].
func (n *ObjectNode) Info() coffer.Info { return n.info }

// Path implements [Node].
func (n *ObjectNode) Path() string {
	inner := n.Object.Path()
	if inner == "." || inner == "" || n.coffer == "" {
		return cmp.Or(n.coffer, inner)
	}
	return n.coffer + "/" + inner
}

// Children implements [Node].
func (n *ObjectNode) Children() iter.Seq2[Node, error] {
	return func(yield func(Node, error) bool) {
		for o, err := range n.Object.Children("") {
			var child Node
			if named, ok := errors.AsType[*fs.PathError](err); ok && named.Path != n.Object.Path() {
				err = &ChildError{path.Base(named.Path), fault.Within(n.coffer, err)}
			} else if err == nil {
				child, err = FromObject(n.coffer, o)
			}
			if !yield(child, fault.Within(n.coffer, err)) {
				return
			}
		}
	}
}

// Open implements [Node].
func (n *ObjectNode) Open() (Content, error) { return objectContent{n.Object.File(), n.coffer}, nil }

// maxAttrs bounds the bytes of one object's attributes, which are held all at once.
const maxAttrs = 256 << 20

// Attrs implements [Node].
func (n *ObjectNode) Attrs() (attrs []Attr, _ error) {
	if n.info.Attrs == 0 {
		return nil, nil
	}
	var total int64
	for e, err := range n.Object.Attrs() {
		if err != nil {
			break // the next pass meets it again
		}
		if total += min(e.Size(), maxAttrs) + int64(len(e.Key)); total >= maxAttrs {
			err = fmt.Errorf("its attributes are %w: over %d MiB in all", coffer.ErrTooLarge, maxAttrs>>20)
			return nil, fault.Within(n.coffer, fault.About("read", n.Object.Path(), err))
		}
	}
	for e, err := range n.Object.Attrs() {
		var value []byte
		if err == nil {
			value, err = e.Value()
		}
		if err != nil {
			return nil, fault.Within(n.coffer, err)
		}
		attrs = append(attrs, Attr{string(e.Key), value})
	}
	return attrs, nil
}

type objectContent struct {
	*coffer.File
	coffer string
}

func (c objectContent) ReadAt(p []byte, off int64) (int, error) {
	n, err := c.File.ReadAt(p, off)
	return n, fault.Within(c.coffer, err)
}

func (c objectContent) WriteTo(w io.Writer) (int64, error) {
	n, err := c.File.WriteTo(w)
	if errors.Is(err, coffer.ErrDamaged) {
		err = fault.Within(c.coffer, err)
	}
	return n, err
}
