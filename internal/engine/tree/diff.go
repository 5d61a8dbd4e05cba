package tree

import (
	"bytes"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
)

// A Change is a key with what two versions have under it. A version that lacks
// the key has a tombstone.
type Change struct {
	Key      []byte
	Old, New block.Payload
}

// Absent is the payload of a key that is not there.
var Absent = block.Payload{Kind: block.Tombstone}

// A Differ lists the changes between two stored trees, in key order. It reads no
// block that the two share.
type Differ struct {
	sides  [2]frontier
	prefix []byte
	shared bool
}

// A frontier is what remains of a tree: at each level, the entries of one node from an index on.
type frontier struct {
	src  Source
	path path
	last []byte // the key that it gave last
}

// NewDiffer returns a differ for the keys with a prefix. With shared set the trees
// lie in one file, so that equal pointers mean equal content.
func NewDiffer(srcs [2]Source, roots [2]pager.Ptr, shared bool, prefix []byte) (*Differ, error) {
	d := &Differ{prefix: prefix, shared: shared}
	for i, root := range roots {
		if d.sides[i].src = srcs[i]; root.IsNil() || shared && roots[0] == roots[1] {
			continue
		}
		n, err := srcs[i].Load(root)
		if err != nil {
			return nil, err
		}
		d.sides[i].push(n, prefix)
	}
	return d, nil
}

// Next returns the next change, or one with no key at the end.
func (d *Differ) Next() (Change, error) {
	old, now := &d.sides[0], &d.sides[1]
	for {
		a, b := old.top(d.prefix), now.top(d.prefix)
		if a == nil && b == nil {
			return Change{}, nil
		}
		order := compareSteps(a, b)
		var err error
		switch {
		case d.shared && a.isBlock() && b.isBlock() && a.node.Ptr(a.index) == b.node.Ptr(b.index):
			a.index, b.index = a.index+1, b.index+1
		// The higher block goes first, since the lower may lie in it.
		case a.isBlock() && b.isBlock() && a.node.Level != b.node.Level && d.shared:
			if a.node.Level > b.node.Level {
				err = old.open(d.prefix)
			} else {
				err = now.open(d.prefix)
			}
		case a.isBlock() && order <= 0:
			err = old.open(d.prefix)
		case b.isBlock() && order >= 0:
			err = now.open(d.prefix)
		default:
			c := Change{Old: Absent, New: Absent}
			if order <= 0 {
				c.Key, c.Old, err = old.take()
			}
			if order >= 0 && err == nil {
				c.Key, c.New, err = now.take()
			}
			if err == nil && !c.Old.Equal(c.New) {
				return c, nil
			}
		}
		if err != nil {
			return Change{}, err
		}
	}
}

func (s *step) isBlock() bool { return s != nil && s.node.Level > 0 }

// compareSteps orders by the least key that each may give. nil is last.
func compareSteps(a, b *step) int {
	switch {
	case a == nil:
		return +1
	case b == nil:
		return -1
	}
	return bytes.Compare(a.node.Key(a.index), b.node.Key(b.index))
}

func (f *frontier) push(n *Node, prefix []byte) {
	i := n.Route(prefix)
	if n.Level == 0 {
		i, _ = n.Search(prefix)
	}
	f.path = append(f.path, step{n, i})
}

// top returns the next entry or block, or nil if no more may have the prefix.
func (f *frontier) top(prefix []byte) *step {
	for ; len(f.path) > 0; f.path = f.path[:len(f.path)-1] {
		if s := f.path.last(); s.index < s.node.Len() {
			if key := s.node.Key(s.index); !bytes.HasPrefix(key, prefix) && bytes.Compare(key, prefix) > 0 {
				return nil
			}
			return s
		}
	}
	return nil
}

func (f *frontier) open(prefix []byte) error {
	s := f.path.last()
	child, err := s.node.Child(f.src, s.index)
	if s.index++; err == nil {
		f.push(child, prefix)
	}
	return err
}

// take insists that keys advance, so that a crafted tree cannot be visited twice.
func (f *frontier) take() (key []byte, p block.Payload, _ error) {
	s := f.path.last()
	if key, p.Value, p.Kind = s.node.Fields(s.index); bytes.Compare(key, f.last) <= 0 {
		return nil, p, errDisordered
	}
	s.index, f.last = s.index+1, key
	return key, p, nil
}
