package host

import (
	"context"
	"os"

	"github.com/cofferfs/coffer/internal/vfs"
)

// A batch is handed over once it has this many events, or this many open directories.
const batchEvents, batchDirectories = 256, 16

// A scan lists and describes a tree on a goroutine of its own, ahead of the one
// walk that reads it, depth first.
type scan struct {
	batches chan []event
	pending []event // received, and not yet taken

	// The scanner's own.
	ctx         context.Context
	exclude     func(path string, n vfs.Node) bool
	batch       []event
	directories int
}

// An event is one result of listing a directory, or the end of that.
type event struct {
	parent *Node
	child  vfs.Node
	err    error
	end    bool
	dir    *os.Root // at the end: to be closed once its files have been read
}

// ScanAhead implements [vfs.Scanner].
func (n *Node) ScanAhead(exclude func(path string, n vfs.Node) bool) (stop func()) {
	if !n.info.Mode.IsDir() {
		return func() {}
	}
	ctx, cancel := context.WithCancel(context.Background())
	s := &scan{batches: make(chan []event, 4), ctx: ctx, exclude: exclude}
	n.tree.scan = s
	go func() {
		defer close(s.batches)
		s.directory(".", n, nil)
		s.batches <- s.batch
	}()
	return func() {
		cancel()
		s.children(nil, nil)
		n.tree.scan = nil
	}
}

func (s *scan) emit(e event) {
	if s.batch = append(s.batch, e); e.dir != nil {
		s.directories++
	}
	if len(s.batch) == batchEvents || s.directories == batchDirectories {
		s.batches <- s.batch
		s.batch, s.directories = make([]event, 0, batchEvents), 0
	}
}

// directory emits n as a child of parent, if it has one, and then all below n.
func (s *scan) directory(path string, n, parent *Node) {
	dir, names, err := n.openListing(parent != nil)
	if parent != nil {
		s.emit(event{parent: parent, child: n})
	}
	if err != nil {
		s.emit(event{parent: n, err: err})
	}
	for _, name := range names {
		if s.ctx.Err() != nil {
			break
		}
		child, err := n.child(dir, name)
		if err == nil && child.(*Node).info.Mode.IsDir() {
			if below := vfs.Join(path, name.actual); s.exclude == nil || !s.exclude(below, child) {
				s.directory(below, child.(*Node), n)
				continue
			}
		}
		s.emit(event{parent: n, child: child, err: err})
	}
	s.emit(event{parent: n, end: true, dir: dir})
}

// children yields the events of one directory, and drops those of directories
// that the walk has passed over.
func (s *scan) children(n *Node, yield func(vfs.Node, error) bool) {
	for {
		for len(s.pending) == 0 {
			batch, more := <-s.batches
			if !more {
				return
			}
			s.pending = batch
		}
		e := s.pending[0]
		if s.pending = s.pending[1:]; e.end {
			e.parent.closeListing(e.dir)
		}
		if e.parent == n && (e.end || !yield(e.child, e.err)) {
			return
		}
	}
}
