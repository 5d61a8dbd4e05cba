package tree

import (
	"runtime"
	"sync/atomic"

	"github.com/cofferfs/coffer/internal/pager"
)

// LinkSize is the memory of a [Link].
const LinkSize = 24

// A Link is a shortcut to a cached node, past the cache's table. It also has the
// addresses of the node's slots and entries, so that a lookup waits for one
// round of cache misses instead of four.
//
// A node has at most one link, which the cache cuts when it considers evicting
// the node. So links keep nothing alive that the cache does not.
type Link struct {
	node    atomic.Pointer[Node]
	slots   atomic.Pointer[uint64]
	entries atomic.Pointer[byte]
}

// Follow returns the linked node, or nil.
func (l *Link) Follow(src Source) *Node {
	n := l.node.Load()
	if n != nil {
		l.touch()
		src.CountHit()
	}
	return n
}

func (l *Link) touch() {
	if entries := l.entries.Load(); entries != nil {
		runtime.KeepAlive(*entries)
	}
	if slots := l.slots.Load(); slots != nil {
		runtime.KeepAlive(*slots)
	}
}

// warm starts to fetch the linked node, which a scan needs next.
func (l *Link) warm() {
	if n := l.node.Load(); n != nil {
		l.touch()
		runtime.KeepAlive(n.Level)
		runtime.KeepAlive(n.Len())
	}
}

// Load loads a node that must be at a level, and links it.
func (l *Link) Load(src Source, ptr pager.Ptr, level int) (*Node, error) {
	n, err := loadAt(src, ptr, level)
	if err != nil {
		return nil, err
	}
	slots, entries := n.Middle()
	l.slots.Store(slots)
	l.entries.Store(entries)
	l.node.Store(n)
	if old := n.link.Swap(l); old != nil && old != l {
		old.clear()
	}
	if n.evicted.Load() {
		n.Unlink()
	}
	return n, nil
}

func (l *Link) clear() {
	l.node.Store(nil)
	l.slots.Store(nil)
	l.entries.Store(nil)
}

// Unlink cuts the node's link, and reports whether it had one.
func (n *Node) Unlink() bool {
	l := n.link.Swap(nil)
	if l != nil {
		l.clear()
	}
	return l != nil
}

// Evict cuts the node's link for good.
func (n *Node) Evict() {
	n.evicted.Store(true)
	n.Unlink()
}
