package namespace

import (
	"context"
	"io"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/vfs"
)

// Diff calls visit for each path at which two trees, or two files, differ.
func (ns *Namespace) Diff(ctx context.Context, a, b string, visit func(Change) error) error {
	left, err := ns.locate(a)
	if err != nil {
		return err
	}
	right, err := ns.locate(b)
	if err != nil {
		return err
	}
	return left.read(true, unheard, func(before vfs.Node) error {
		return right.read(true, unheard, func(after vfs.Node) error {
			return vfs.Diff(ctx, before, after, func(path string, before, after vfs.Node, aspects vfs.Aspects) error {
				return visit(Change{Path: path, Aspects: aspects.Names(), Before: version(before), After: version(after)})
			})
		})
	})
}

// A Change is a difference between two trees.
type Change struct {
	// Path is slash-separated, from the trees' tops, which are ".".
	Path string

	// Aspects is one of "added", "removed" and "type", or any of "content",
	// "data", "history", "mode", "attributes", "owner" and "time". Data is the
	// repository, the dictionary and the stack. Later releases may add others.
	Aspects []string

	// Before and After are nil on the side that lacks the path.
	Before, After *Version
}

// A Version is one side of a [Change].
type Version struct {
	coffer.Info
	node vfs.Node
}

func version(n vfs.Node) *Version {
	if n == nil {
		return nil
	}
	return &Version{n.Info(), n}
}

// WriteTo writes the content to w. It works only while its change is being visited.
func (v *Version) WriteTo(w io.Writer) (int64, error) { return vfs.WriteTo(w, v.node) }
