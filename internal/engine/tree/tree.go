// Package tree is a copy-on-write sorted map made of blocks. Keys are ordered
// bytewise. The interior takes the place of NewCore's chain of blocks: each of
// its entries holds a child's pointer under the least key that the child may hold.
package tree

import (
	"encoding/binary"
	"runtime"
	"sync/atomic"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/wire"
)

// maxLevel is far above any real tree, whose interior blocks fork at least twice.
const maxLevel = 64

// A Node is a block in its place in a tree.
type Node struct {
	block.Block
	Level int // 0 for a leaf

	owner *owner  // who may change it; nil once stored
	kids  []*Node // the children that are not stored yet, beside their entries

	// Sum is for the Source that loaded it.
	Sum uint64

	// Once it is stored:
	links   Links // to its children
	linked  [origins]atomic.Pointer[link]
	evicted atomic.Bool
}

// A Source loads stored nodes.
type Source interface {
	Load(pager.Ptr) (*Node, error)

	// CountHit is told when a link has spared the Load of a leaf.
	CountHit()
}

// Unlinked is a Source that is asked for every leaf, even if a link leads there.
type Unlinked struct{ Source }

var (
	errMalformed  = pager.Damaged("a block is malformed")
	errDisordered = pager.Damaged("blocks are out of order")
)

func appendHeader(dst []byte, level, count int) []byte {
	return binary.AppendUvarint(append(dst, byte(level)), uint64(count))
}

// cutHeader returns no entries if the header is malformed.
func cutHeader(content []byte) (level, count int, entries []byte) {
	r := wire.Reader{Rest: content}
	if level, count = int(r.UpTo(maxLevel)), int(r.UpTo(pager.MaxDecoded)); r.Failed {
		return 0, 0, nil
	}
	return level, count, r.Rest
}

// Decode parses the content of a stored block: its level, its count of entries,
// and the entries.
func Decode(content []byte) (*Node, error) {
	level, count, entries := cutHeader(content)
	b, ok := block.Decode(entries, count)
	for i := 0; ok && level > 0 && i < count; i++ {
		extra := len(b.Entry(i).Value) - pager.PtrSize
		ok = extra == 0 || level == 1 && 0 < extra && extra <= maxFilter
	}
	if !ok || count == 0 {
		return nil, errMalformed
	}
	n := &Node{Block: b, Level: level}
	if level > 0 {
		n.links = NewLinks(count, fromParent)
	}
	return n, nil
}

// Encode appends the node's content to dst. An interior node is given the
// pointers to its children, and told which spaces' new leaves get a filter.
func (n *Node) Encode(dst []byte, children []pager.Ptr, filtered func(space byte) bool) []byte {
	dst = appendHeader(dst, n.Level, n.Len())
	if n.Level == 0 {
		return n.Block.Encode(dst)
	}
	var value []byte
	for i, ptr := range children {
		value = ptr.Append(value[:0])
		if kid := n.kid(i); kid == nil {
			value = append(value, n.Filter(i)...)
		} else if kid.Level == 0 && filtered(kid.FirstByte()) {
			value = appendFilter(value, kid.Len(), func(k int) uint64 { return hashKey(kid.Key(k)) })
		}
		dst = block.Entry{Key: n.Key(i), Value: value}.Append(dst)
	}
	return dst
}

// kid returns child i if it is not stored yet, or nil.
func (n *Node) kid(i int) *Node {
	if n.kids == nil {
		return nil
	}
	return n.kids[i]
}

// Filter returns the filter of stored child i.
func (n *Node) Filter(i int) Filter { return n.Entry(i).Value[pager.PtrSize:] }

// Ptr returns the pointer to stored child i.
func (n *Node) Ptr(i int) pager.Ptr { return pager.DecodePtr(n.Entry(i).Value) }

// Child returns child i, which is one level down: a tree has no cycles.
func (n *Node) Child(src Source, i int) (*Node, error) {
	if _, unlinked := src.(Unlinked); unlinked && n.Level == 1 && n.owner == nil {
		return loadAt(src, n.Ptr(i), 0)
	}
	if n.owner == nil {
		if child := n.links.Follow(src, i); child != nil {
			return child, nil
		}
		return n.links.Load(src, i, n.Ptr(i), n.Level-1)
	}
	if n.kids[i] != nil {
		return n.kids[i], nil
	}
	return loadAt(src, n.Ptr(i), n.Level-1)
}

func loadAt(src Source, ptr pager.Ptr, level int) (*Node, error) {
	n, err := src.Load(ptr)
	if err == nil && n.Level != level {
		return nil, pager.Damaged("the block at offset %d is at the wrong level", ptr.Offset)
	}
	return n, err
}

// Route returns the index of the child that covers key.
func (n *Node) Route(key []byte) int {
	i, found := n.Search(key)
	if found || i == 0 {
		return i
	}
	return i - 1
}

// A Tree is one immutable version of a map. The zero value is empty.
type Tree struct {
	ptr  pager.Ptr
	node *Node // the root, unless it is stored
}

// Stored returns the tree whose root is at ptr.
func Stored(ptr pager.Ptr) Tree { return Tree{ptr: ptr} }

// IsEmpty reports whether the tree has no entries.
func (t *Tree) IsEmpty() bool { return t.node == nil && t.ptr.IsNil() }

func (t *Tree) root(src Source) (*Node, error) {
	if t.node != nil || t.ptr.IsNil() {
		return t.node, nil
	}
	return src.Load(t.ptr)
}

// Get returns what is under key.
func (t *Tree) Get(src Source, key []byte) (block.Payload, bool, error) {
	n, err := t.root(src)
	for err == nil && n != nil && n.Level > 0 {
		if n.Level > 1 || n.owner != nil {
			n, err = n.Child(src, n.Route(key))
			continue
		}
		runtime.KeepAlive(n.links.Leaves[n.Guess(key)].shape.Load())
		i := n.Route(key)
		_, unlinked := src.(Unlinked)
		if leaf := n.links.Leaves[i].Image(); leaf.Start != nil && !unlinked {
			src.CountHit()
			e, found := leaf.Find(key, n.Past(i, key))
			return e, found, nil
		}
		if !n.Filter(i).MayHold(key) {
			return block.Payload{}, false, nil
		}
		n, err = n.Child(src, i)
	}
	if err != nil || n == nil {
		return block.Payload{}, false, err
	}
	e, found := n.Find(key)
	return e, found, nil
}

// A step is a node and the index of an entry in it. A path starts at the root.
type (
	step struct {
		node  *Node
		index int
	}
	path []step
)

func (p path) last() *step { return &p[len(p)-1] }

// fork returns the depth at which the path to the next (+1) or previous (-1)
// node of p's level leaves p, or -1 if there is no such node.
func (p path) fork(direction int) int {
	d := len(p) - 2
	for d >= 0 && uint(p[d].index+direction) >= uint(p[d].node.Len()) {
		d--
	}
	return d
}

// sideways moves p, in place, to the next (+1) or previous (-1) node of its
// level, which may have another parent. It reports false at the tree's edge.
func (p path) sideways(src Source, direction int) (bool, error) {
	fork := p.fork(direction)
	if fork < 0 {
		return false, nil
	}
	p[fork].index += direction
	for d := fork + 1; d < len(p); d++ {
		n, err := p[d-1].node.Child(src, p[d-1].index)
		if p[d] = (step{node: n}); err != nil {
			return false, err
		}
		if direction < 0 {
			p[d].index = n.Len() - 1
		}
	}
	return true, nil
}
