package host

import (
	"errors"
	"io/fs"
	"iter"
	"path/filepath"
	"slices"
	"time"

	"github.com/cofferfs/coffer/internal/transfer/vfs"
	"github.com/cofferfs/coffer/vfn"
)

// batchNames is how many children are described at a time.
const batchNames = 256

// A listing is one reading of a directory, which is open until that is over.
type listing struct {
	node           *Node
	path, hostPath string // from the top; the first, of true names, only for a scan

	dir     *dirHandle // nil until it is opened
	bare    bool       // the directory is known to have no attributes
	warning error
	err     error
}

// A batch is some consecutive children. Loading a listing's first batch opens
// the directory, and makes the other batches.
type batch struct {
	*listing
	names    []mappedName
	children []described
	next     *batch
	task
}

type described struct {
	node *Node
	err  error
}

func (n *Node) newListing(path string) *batch {
	return &batch{listing: &listing{node: n, path: path, hostPath: n.hostPath()}}
}

// Children implements [vfs.Node].
func (n *Node) Children() iter.Seq2[vfs.Node, error] {
	return func(yield func(vfs.Node, error) bool) {
		b, load := n.ahead, (*batch).take
		if n.ahead = nil; b == nil {
			b, load = n.newListing(""), (*batch).load
		}
		defer load(b).close()
		if b.warning != nil {
			n.tree.warn(b.warning)
		}
		if b.err != nil {
			yield(nil, b.err)
		}
		for {
			for _, child := range b.children {
				if child.err != nil && !yield(nil, child.err) || child.err == nil && !yield(child.node, nil) {
					return
				}
			}
			if b = b.next; b == nil {
				return
			}
			load(b)
		}
	}
}

func (b *batch) load() *batch {
	if b.dir == nil {
		last := b
		for names := range slices.Chunk(b.open(), batchNames) {
			if last.names != nil {
				last.next = &batch{listing: b.listing}
				last = last.next
			}
			last.names = names
		}
	}
	now := time.Now()
	b.children = make([]described, len(b.names))
	for i, name := range b.names {
		b.children[i].node, b.children[i].err = b.child(name, now)
	}
	return b
}

// open returns the names in order.
func (l *listing) open() (names []mappedName) {
	dir, err := l.node.openDir()
	if err != nil {
		l.err = l.node.wrap("open", err)
		return nil
	}
	l.dir, l.bare = dir, l.path != "" && dir.isBare()
	hosts, err := dir.names()
	if err == nil {
		names, err = trueNames(l.node.tree.root, l.hostPath, hosts)
	}
	if errors.Is(err, vfn.ErrDamaged) {
		l.warning = l.node.wrap("read the name map of", err)
	} else {
		l.err = l.node.wrap("list", err)
	}
	return names
}

func (l *listing) close() {
	if l.dir != nil {
		l.dir.close()
	}
}

func (l *listing) child(name mappedName, now time.Time) (*Node, error) {
	n := &Node{tree: l.node.tree, in: l, hostName: name.host, info: status{Name: name.actual}}
	stat, err := l.dir.lstat(name.host)
	if err == nil {
		n.describe(stat, now)
	}
	if n.info.Mode.Type() == fs.ModeSymlink {
		var target string
		if target, err = l.dir.readlink(name.host); err == nil {
			n.info.Target, err = n.tree.links.FromHost(n.hostPath(), filepath.ToSlash(target))
			n.info.Size = int64(len(n.info.Target))
		}
	}
	if err != nil {
		return nil, &vfs.ChildError{Name: name.actual, Err: n.wrap("stat", err)}
	}
	return n, nil
}
