package vfs

import (
	"bytes"
	"context"
	"errors"
	"iter"
	"slices"
	"strings"

	"github.com/cofferfs/coffer/internal/sys/posix"
)

// Aspects are the ways in which two nodes differ.
type Aspects uint

// The aspects. A node that was added, was removed or changed its type has no other.
const (
	Added Aspects = 1 << iota
	Removed
	Type
	Bytes // the content, a link's target or a device's number
	Data  // the repository, dictionary or stack
	Mode
	Attrs
	Owner
	Time
	History
)

// Names spells the aspects out.
func (a Aspects) Names() (names []string) {
	for i, name := range []string{"added", "removed", "type", "content", "data", "mode", "attributes", "owner", "time", "history"} {
		if a&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// Diff calls visit for each path, in order, at which two trees differ. On the
// side where the path is missing, the node is nil.
func Diff(ctx context.Context, a, b Node, visit func(path string, a, b Node, aspects Aspects) error) error {
	return DiffOptions{}.Diff(ctx, a, b, visit)
}

// DiffOptions say how trees are compared.
type DiffOptions struct {
	// Verify reads every file to its end, whatever is known of it.
	Verify bool

	// Skip, if set, is told of what cannot be read, and says whether to go on without it.
	Skip func(error) bool
}

// Diff is [Diff] with these options.
func (o DiffOptions) Diff(ctx context.Context, a, b Node, visit func(path string, a, b Node, aspects Aspects) error) error {
	return (&differ{DiffOptions: o, ctx: ctx, visit: visit}).diff(".", a, b)
}

type differ struct {
	DiffOptions
	Comparer
	ctx   context.Context
	visit func(string, Node, Node, Aspects) error
}

// excuse returns a failure to read, unless the comparison is to go on.
func (d *differ) excuse(err error) error {
	if err != nil && d.Skip != nil && d.ctx.Err() == nil && d.Skip(err) {
		return nil
	}
	return err
}

func (d *differ) diff(path string, a, b Node) error {
	aspects, err := d.compare(a, b)
	if err != nil {
		aspects = 0
	} else if d.Verify && aspects&(Added|Removed|Type|Bytes) != 0 { // then comparing did not read it all
		err = errors.Join(d.ReadThrough(d.ctx, a), d.ReadThrough(d.ctx, b))
	}
	if err = d.excuse(err); err == nil && aspects != 0 {
		err = d.visit(path, a, b, aspects)
	}
	if err != nil || !isDir(a) && !isDir(b) {
		return err
	}
	return d.diffChildren(path, a, b)
}

func (d *differ) diffChildren(path string, a, b Node) (err error) {
	unread := map[string]bool{} // on either side, so that the other's is not taken for new
	childrenOf := func(n Node) iter.Seq2[Node, error] {
		return func(yield func(Node, error) bool) {
			if !isDir(n) {
				return
			}
			for child, err := range n.Children() {
				if failed, ok := errors.AsType[*ChildError](err); ok && d.excuse(err) == nil {
					unread[failed.Name] = true
				} else if !yield(child, err) {
					return
				}
			}
		}
	}
	nextA, stopA := iter.Pull2(childrenOf(a))
	defer stopA()
	nextB, stopB := iter.Pull2(childrenOf(b))
	defer stopB()
	a, errA, _ := nextA()
	b, errB, _ := nextB()
	for errA == nil && errB == nil && (a != nil || b != nil) {
		order := -1
		if a == nil {
			order = +1
		} else if b != nil {
			order = strings.Compare(a.Info().Name, b.Info().Name)
		}
		switch {
		case order < 0 && unread[a.Info().Name], order > 0 && unread[b.Info().Name]:
		case order < 0:
			err = d.diff(posix.Join(path, a.Info().Name), a, nil)
		case order > 0:
			err = d.diff(posix.Join(path, b.Info().Name), nil, b)
		default:
			err = d.diff(posix.Join(path, a.Info().Name), a, b)
		}
		if err != nil {
			return err
		}
		if order <= 0 {
			a, errA, _ = nextA()
		}
		if order >= 0 {
			b, errB, _ = nextB()
		}
	}
	return d.excuse(errors.Join(errA, errB))
}

func isDir(n Node) bool { return n != nil && n.Info().Mode.IsDir() }

func (d *differ) compare(a, b Node) (aspects Aspects, err error) {
	switch {
	case d.ctx.Err() != nil:
		return 0, d.ctx.Err()
	case a == nil:
		return Added, nil
	case b == nil:
		return Removed, nil
	}
	x, y := a.Info(), b.Info()
	if x.Mode.Type() != y.Mode.Type() {
		return Type, nil
	}
	sameBytes, sameData := x.Size == y.Size && x.Target == y.Target && x.Device == y.Device, !x.HasData() && !y.HasData()
	objectA, okA := a.(*ObjectNode)
	objectB, okB := b.(*ObjectNode)
	switch {
	case HasContent(x) && HasContent(y) && (d.Verify && sameBytes || SizeUnsure(a) || SizeUnsure(b)):
		sameBytes, err = d.sameContent(a, b)
	case !sameBytes || !HasContent(x) || x.Size == 0 || x.Fingerprint != 0 && x.Fingerprint == y.Fingerprint:
	case okA && okB:
		sameBytes, err = objectA.Object.SameContent(objectB.Object)
	default:
		sameBytes, err = d.sameContent(a, b)
	}
	if err == nil && okA && okB && !sameData {
		sameData, err = objectA.Object.SameData(objectB.Object)
	}
	// What is outside a coffer has no history to differ in.
	sameHistory := true
	if err == nil && okA && okB && x.Changes|y.Changes != 0 {
		sameHistory, err = objectA.Object.SameHistory(objectB.Object)
	}
	attrsA, errA := a.Attrs()
	attrsB, errB := b.Attrs()
	sameAttrs := slices.EqualFunc(attrsA, attrsB, func(p, q Attr) bool { return p.Name == q.Name && bytes.Equal(p.Value, q.Value) })
	for i, same := range [...]bool{sameBytes, sameData, x.Mode == y.Mode, sameAttrs, x.UID == y.UID && x.GID == y.GID, x.ModTime.Equal(y.ModTime), sameHistory} {
		if !same {
			aspects |= Bytes << i
		}
	}
	return aspects, errors.Join(err, errA, errB)
}

func (d *differ) sameContent(a, b Node) (bool, error) {
	var contents [2]Content
	for i, n := range [2]Node{a, b} {
		c, err := Open(d.ctx, n)
		if err != nil {
			return false, err
		}
		defer c.Close()
		contents[i] = c
	}
	if a.Info().Size != b.Info().Size {
		return false, nil
	}
	return d.Same(d.ctx, contents[0], contents[1], a.Info().Size)
}
