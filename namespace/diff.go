package namespace

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
	"github.com/cofferfs/coffer/remote"
)

// Diff calls visit for each path at which two trees, or two files, differ.
func (ns *Namespace) Diff(ctx context.Context, a, b string, visit func(Change) error) error {
	return ns.DiffWith(ctx, a, b, nil, visit)
}

// DiffOptions adjust [Namespace.DiffWith]. The zero value, or nil, gives the defaults.
type DiffOptions struct {
	// Verify reads every file on both sides. Otherwise a file is taken for the same
	// if it is untouched since it was packed, or shares its stored content.
	Verify bool

	// Skipped, if set, is told of each file that cannot be read. The rest is then
	// compared, and the result is [ErrIncomplete].
	Skipped func(error)
}

// DiffWith is Diff with options.
func (ns *Namespace) DiffWith(ctx context.Context, a, b string, options *DiffOptions, visit func(Change) error) error {
	options = cmp.Or(options, new(DiffOptions))
	skips := 0
	how := vfs.DiffOptions{Verify: options.Verify, Skip: func(err error) bool {
		if options.Skipped == nil || errors.Is(err, remote.ErrFetch) {
			return false
		}
		skips++
		options.Skipped(err)
		return true
	}}
	left, err := ns.locate(a)
	if err != nil {
		return err
	}
	right, err := ns.locate(b)
	if err != nil {
		return err
	}
	if options.Verify {
		defer uncached(&left, &right)()
	}
	err = left.read(true, unheard, func(before vfs.Node) error {
		return right.read(true, unheard, func(after vfs.Node) error {
			return how.Diff(ctx, before, after, func(path string, before, after vfs.Node, aspects vfs.Aspects) error {
				return visit(Change{Path: path, Aspects: aspects.Names(), Before: version(before), After: version(after)})
			})
		})
	})
	if err == nil && skips > 0 {
		err = fmt.Errorf("%w: %d could not be read, the rest is compared", ErrIncomplete, skips)
	}
	return err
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
