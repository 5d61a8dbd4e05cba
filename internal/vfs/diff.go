package vfs

import (
	"bytes"
	"context"
	"errors"
	"io"
	"iter"
	"slices"
	"strings"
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
	return (&differ{ctx: ctx, visit: visit}).diff(".", a, b)
}

type differ struct {
	ctx     context.Context
	visit   func(string, Node, Node, Aspects) error
	buffers [2][]byte
}

func (d *differ) diff(path string, a, b Node) error {
	aspects, err := d.compare(a, b)
	if err == nil && aspects != 0 {
		err = d.visit(path, a, b, aspects)
	}
	if err != nil || !isDir(a) && !isDir(b) {
		return err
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
		case order < 0:
			err = d.diff(Join(path, a.Info().Name), a, nil)
		case order > 0:
			err = d.diff(Join(path, b.Info().Name), nil, b)
		default:
			err = d.diff(Join(path, a.Info().Name), a, b)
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
	return errors.Join(errA, errB)
}

func isDir(n Node) bool { return n != nil && n.Info().Mode.IsDir() }

func childrenOf(n Node) iter.Seq2[Node, error] {
	if !isDir(n) {
		return func(func(Node, error) bool) {}
	}
	return n.Children()
}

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

// sameContent reads two files of one size where either has data.
func (d *differ) sameContent(a, b Node) (bool, error) {
	var contents [2]Content
	for i, n := range [2]Node{a, b} {
		c, err := n.Open()
		if err != nil {
			return false, err
		}
		defer c.Close()
		if contents[i] = c; d.buffers[i] == nil {
			d.buffers[i] = make([]byte, 1<<20)
		}
	}
	var compared int64 // from the start, without a gap
	for _, c := range contents {
		for extent, err := range c.Extents() {
			start, end := max(extent.Offset, compared), min(extent.Offset+extent.Length, a.Info().Size)
			same := err == nil
			for off := start; same && off < end; off += int64(len(d.buffers[0])) {
				same, err = d.sameRange(contents, off, min(end-off, int64(len(d.buffers[0]))))
			}
			if !same {
				return false, err
			}
			if start == compared {
				compared = max(compared, end)
			}
		}
	}
	return true, nil
}

func (d *differ) sameRange(contents [2]Content, off, length int64) (bool, error) {
	var read [2][]byte
	for i, c := range contents {
		n, err := c.ReadAt(d.buffers[i][:length], off)
		if read[i] = d.buffers[i][:n]; err != nil && !errors.Is(err, io.EOF) {
			return false, err
		}
	}
	return d.ctx.Err() == nil && bytes.Equal(read[0], read[1]), d.ctx.Err()
}
