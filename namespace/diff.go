package namespace

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"slices"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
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

	// Renames is that of [coffer.DiffOptions]. Both sides must then be in coffers.
	Renames bool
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
			if done, err := diffStates(ctx, left, right, before, after, options, visit); done {
				return err
			}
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

// diffStates compares two objects with no walk of what they share. It is not done if the
// sides are not in one coffer, or if they are damaged, since only a walk goes on past that.
func diffStates(ctx context.Context, left, right place, before, after vfs.Node, options *DiffOptions, visit func(Change) error) (done bool, _ error) {
	a, okA := left.(objectPlace)
	b, okB := right.(objectPlace)
	switch {
	case options.Renames && (!okA || !okB):
		return true, fault.Refuse(fs.ErrInvalid, "renames are found only between trees in coffers; pack the other side first")
	case options.Renames && options.Verify:
		return true, fault.Refuse(fs.ErrInvalid, "verifying does not find renames; ask for one at a time")
	case !options.Renames && (!okA || !okB || a.volume != b.volume || options.Verify):
		return false, nil
	}
	list, err := coffer.Diff(ctx, before.(*vfs.ObjectNode).Object, after.(*vfs.ObjectNode).Object, &coffer.DiffOptions{Renames: options.Renames, Times: true})
	if errors.Is(err, coffer.ErrDamaged) && !options.Renames {
		return false, nil
	}
	err = fault.Within(b.String(), err)
	for i := 0; i < len(list) && err == nil; i++ {
		var c Change
		if c, err = changeOf(list[i], a.cofferName(), b.cofferName()); err == nil {
			err = cmp.Or(visit(c), ctx.Err())
		}
	}
	return true, err
}

// changeOf describes a difference between the coffers with two names.
func changeOf(d coffer.Difference, oldName, newName string) (Change, error) {
	var sides [2]*Version
	for i, o := range [...]*coffer.Object{d.Before, d.After} {
		if o != nil {
			n, err := vfs.FromObject([...]string{oldName, newName}[i], o)
			if err != nil {
				return Change{}, err
			}
			sides[i] = version(n)
		}
	}
	return Change{Path: d.Path, From: d.From, Aspects: d.Aspects, Before: sides[0], After: sides[1]}, nil
}

// A Change is a difference between two trees.
type Change struct {
	// Path is slash-separated, from the trees' tops, which are ".".
	Path string

	// Aspects is one of "added", "removed" and "type", or any of "renamed", "content",
	// "data", "history", "mode", "attributes", "owner" and "time". Data is the
	// repository, the dictionary and the stack. Later releases may add others.
	Aspects []string

	// Before and After are nil on the side that lacks the path.
	Before, After *Version

	// From is the old path of what was renamed, and otherwise empty.
	From string
}

// Keys is [coffer.Difference.Keys]. It works only while the change is being visited.
func (c Change) Keys(ctx context.Context) iter.Seq2[coffer.KeyDifference, error] {
	if c.Before != nil && c.After != nil && c.Aspects[0] != "type" && !slices.Contains(c.Aspects, "data") {
		return coffer.Difference{}.Keys(ctx)
	}
	return coffer.Difference{Before: c.Before.withData(), After: c.After.withData()}.Keys(ctx)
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

// withData returns the object, if it is one and has keys.
func (v *Version) withData() *coffer.Object {
	if v != nil && v.HasData() {
		if n, ok := v.node.(*vfs.ObjectNode); ok {
			return n.Object
		}
	}
	return nil
}

// WriteTo writes the content to w. It works only while its change is being visited.
func (v *Version) WriteTo(w io.Writer) (int64, error) { return vfs.WriteTo(w, v.node) }
