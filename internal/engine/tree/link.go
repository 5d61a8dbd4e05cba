package tree

import (
	"runtime"
	"sync/atomic"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/pager"
)

// LinkSize is the memory of one of some [Links].
const LinkSize = 32

// Links are shortcuts to cached nodes, past the cache's table. Each is always
// used with the same pointer.
//
// A node has at most one link of each origin, which the cache cuts when it
// considers evicting the node. So links keep nothing alive that the cache does not.
type Links struct {
	// Leaves is all that a warm lookup reads. It is kept apart, so that more of
	// it stays in the processor's cache.
	Leaves []Leaf
	nodes  []link
	origin Origin
}

// An Origin says whose links they are.
type Origin int

// The origins.
const (
	fromParent Origin = iota
	FromIndex
	origins
)

type link struct {
	node atomic.Pointer[Node]
	leaf *Leaf
}

// A Leaf has the image of a linked leaf.
type Leaf struct {
	start atomic.Pointer[byte]
	shape atomic.Uint32 // set once, so it fits whichever start is read with it

	// Tag is for the owner of the links.
	Tag uint32
}

// NewLinks returns n links that lead nowhere yet.
func NewLinks(n int, origin Origin) Links {
	l := Links{make([]Leaf, n), make([]link, n), origin}
	for i := range l.nodes {
		l.nodes[i].leaf = &l.Leaves[i]
	}
	return l
}

// Image returns the leaf's image. Its Start is nil if there is none.
func (l *Leaf) Image() block.Image {
	return block.Image{Start: l.start.Load(), Shape: block.Shape(l.shape.Load())}
}

// Follow returns the node that link i leads to, or nil.
func (l *Links) Follow(src Source, i int) *Node {
	n := l.nodes[i].node.Load()
	if n != nil && n.Level == 0 {
		src.CountHit()
	}
	return n
}

// Load loads a node that must be at a level, and makes link i lead to it.
func (l *Links) Load(src Source, i int, ptr pager.Ptr, level int) (*Node, error) {
	n, err := loadAt(src, ptr, level)
	if err != nil {
		return nil, err
	}
	to, image := &l.nodes[i], n.Image()
	if to.leaf.shape.CompareAndSwap(0, uint32(image.Shape)); to.leaf.shape.Load() == uint32(image.Shape) {
		to.leaf.start.Store(image.Start)
	}
	to.node.Store(n)
	if old := n.linked[l.origin].Swap(to); old != nil && old != to {
		old.clear()
	}
	if n.evicted.Load() {
		n.Unlink()
	}
	return n, nil
}

// warm starts to fetch node i, which a scan needs next, if there is one.
func (l *Links) warm(i int) {
	if uint(i) >= uint(len(l.nodes)) {
		return
	}
	if start := l.Leaves[i].start.Load(); start != nil {
		runtime.KeepAlive(*start)
	}
	if n := l.nodes[i].node.Load(); n != nil {
		runtime.KeepAlive(n.Level)
		runtime.KeepAlive(n.Len())
	}
}

func (l *link) clear() {
	l.node.Store(nil)
	l.leaf.start.Store(nil)
}

// Unlink cuts the links to the node, and reports whether it had any.
func (n *Node) Unlink() (had bool) {
	for i := range n.linked {
		if l := n.linked[i].Swap(nil); l != nil {
			l.clear()
			had = true
		}
	}
	return had
}

// Evict cuts the links to the node for good.
func (n *Node) Evict() {
	n.evicted.Store(true)
	n.Unlink()
}
