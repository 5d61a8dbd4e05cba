package tree

import (
	"slices"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
)

// An owner is a token: an editor changes in place only the nodes that carry its own.
type owner struct{ _ byte }

// An Editor makes a new version of a tree, copying the nodes that it changes.
// After an error its tree is unusable; earlier versions are unharmed.
type Editor struct {
	Tree
	Source Source

	// LeafSize gives the block size for the keys that start with a byte, their space.
	LeafSize func(space byte) int

	// Loose splits a full block without trying to spill, which is faster and
	// takes more room.
	Loose bool

	// NewArea is given to the blocks that the editor changes.
	NewArea func(n int) []byte

	// Replaced, if set, is told of each stored node that the new version no
	// longer uses, parents first. It returns the node to copy.
	Replaced func(pager.Ptr, *Node) (*Node, error)

	// Vacant, if set, is a prefix that no stored key has, not even a lost one.
	Vacant []byte

	// Dirty estimates the bytes of the nodes made since the last Flush.
	Dirty int

	owner *owner
	*workspace
}

// A workspace is made by the first edit, since most editors only read.
type workspace struct {
	scratch [3]path
	jobs    []job
	changes []block.Entry
	packer  packer
}

// Freeze returns the current version, which later edits leave alone.
func (e *Editor) Freeze() Tree {
	e.owner = nil
	return e.Tree
}

// Put stores a copy of entry, whose key is not empty, and returns what it
// replaces.
func (e *Editor) Put(entry block.Entry) (old block.Payload, replaced bool, err error) {
	if e.IsEmpty() {
		e.node = e.newNode(0)
	}
	p, err := e.descend(0, entry.Key)
	if err != nil {
		return old, false, err
	}
	leaf := p.last().node
	before := leaf.Size()
	i, replaced := leaf.Search(entry.Key)
	if replaced {
		_, old.Value, old.Kind = leaf.Fields(i)
		leaf.Replace(i, entry)
	} else {
		leaf.Insert(i, entry)
	}
	p.last().index = i
	return old, replaced, e.balance(p, leaf.Size() < before)
}

// Delete removes the entry under key and returns what it held.
func (e *Editor) Delete(key []byte) (old block.Payload, found bool, err error) {
	if old, found, err = e.Get(e.Source, key); !found {
		return old, false, err
	}
	p, err := e.descend(0, key)
	if err != nil {
		return old, false, err
	}
	i, _ := p.last().node.Search(key)
	p.last().node.Delete(i, i+1)
	p.last().index = -1
	return old, true, e.balance(p, true)
}

func (e *Editor) newNode(level int) *Node {
	if e.owner == nil {
		e.owner = new(owner)
	}
	return &Node{Block: block.Block{NewArea: e.NewArea}, Level: level, owner: e.owner}
}

func (e *Editor) owns(n *Node) bool { return n.owner == e.owner && n.owner != nil }

// find returns the path to the node of a level that covers key, or to the root if
// that is lower. It is nil if the tree is empty.
func (e *Editor) find(level int, key []byte) (path, error) {
	if e.workspace == nil {
		e.workspace = new(workspace)
	}
	n, err := e.root(e.Source)
	p := e.scratch[0][:0]
	for err == nil && n != nil && n.Level > level {
		p = append(p, step{n, n.Route(key)})
		n, err = n.Child(e.Source, p.last().index)
	}
	if err != nil || n == nil {
		return nil, err
	}
	e.scratch[0] = append(p, step{n, -1})
	return e.scratch[0], nil
}

// descend is find in a tree that is not empty, and owns all of the path.
func (e *Editor) descend(level int, key []byte) (path, error) {
	p, err := e.find(level, key)
	if err != nil {
		return nil, err
	}
	p.last().node.WarmEnd()
	return p, e.own(p)
}

// own replaces the nodes of p with copies that the editor may change.
func (e *Editor) own(p path) error {
	for d := range p {
		n := p[d].node
		if e.owns(n) {
			continue
		}
		ptr, link := e.ptr, &e.node
		if d > 0 {
			parent := p[d-1]
			ptr, link = parent.node.Ptr(parent.index), &parent.node.kids[parent.index]
		}
		if *link == nil && e.Replaced != nil {
			var err error
			if n, err = e.Replaced(ptr, n); err != nil {
				return err
			}
		}
		clone := e.newNode(n.Level)
		clone.Block = n.Clone()
		clone.NewArea = e.NewArea
		if n.Level > 0 {
			clone.kids = make([]*Node, n.Len(), n.Len()+4)
			copy(clone.kids, n.kids)
		}
		*link, p[d].node = clone, clone
		e.Dirty += n.Size()
	}
	return nil
}

// unstored is the value of an interior entry whose child has no pointer yet.
var unstored [pager.PtrSize]byte

func (n *Node) insertChild(i int, low []byte, child *Node) {
	n.Insert(i, block.Entry{Key: low, Value: unstored[:]})
	n.kids = slices.Insert(n.kids, i, child)
}

// take moves entries i up to j of a neighbour, with their children, to index at.
func (n *Node) take(at int, from *Node, i, j int) {
	n.Take(at, &from.Block, i, j)
	if n.Level > 0 {
		n.kids = slices.Insert(n.kids, at, from.kids[i:j]...)
		from.kids = slices.Delete(from.kids, i, j)
	}
}

// Flush stores the changed nodes and returns the root's pointer. It hands them
// to write a level at a time, leaves first, each with its children's pointers.
func (e *Editor) Flush(write func(nodes []*Node, children [][]pager.Ptr) ([]pager.Ptr, error)) (pager.Ptr, error) {
	if e.node == nil {
		return e.ptr, nil
	}
	levels := make([][]*Node, e.node.Level+1)
	levels[e.node.Level] = []*Node{e.node}
	for level := e.node.Level; level > 0; level-- {
		for _, n := range levels[level] {
			for _, kid := range n.kids {
				if kid != nil && kid.Len() == 0 {
					return pager.Ptr{}, errMalformed // no sound tree leaves it nothing to merge with
				}
				if kid != nil {
					levels[level-1] = append(levels[level-1], kid)
				}
			}
		}
	}
	var written []pager.Ptr
	for _, nodes := range levels {
		children := make([][]pager.Ptr, len(nodes))
		for k, n := range nodes {
			children[k] = make([]pager.Ptr, len(n.kids))
			for i, kid := range n.kids {
				if children[k][i] = n.Ptr(i); kid != nil {
					children[k][i], written = written[0], written[1:]
				}
			}
		}
		var err error
		if written, err = write(nodes, children); err != nil {
			return pager.Ptr{}, err
		}
	}
	e.Tree, e.Dirty = Stored(written[0]), 0
	return e.ptr, nil
}
