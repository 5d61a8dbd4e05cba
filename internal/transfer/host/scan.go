package host

import (
	"runtime"
	"sync"

	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

const (
	// maxAhead bounds the batches, and so the open directories, that wait for the
	// walk. Linux pauses a process for milliseconds when it passes 64 descriptors.
	maxAhead = 48

	maxScanners = 8
)

// A scan loads the batches of a tree on all cores, ahead of the one walk that
// reads them. Where the walk would have to wait, it loads one itself.
type scan struct {
	exclude func(path string, n vfs.Node) bool
	room    int // how many batches may be ahead

	mu      sync.Mutex
	loaded  sync.Cond // wakes the walk
	wanted  sync.Cond // wakes the scanners
	queue   *batch    // those that are known and not yet taken, in the order of the walk
	ahead   int       // how many of them have been started
	stopped bool
}

// A task is a batch's place in a scan.
type task struct {
	scan          *scan
	following     *batch
	started, done bool
}

// ScanAhead implements [vfs.Scanner].
func (n *Node) ScanAhead(exclude func(path string, n vfs.Node) bool) (stop func()) {
	if !n.info.Mode.IsDir() {
		return func() {}
	}
	s := &scan{exclude: exclude, room: shareOfFiles(4, maxAhead), queue: n.newListing(".")}
	s.loaded.L, s.wanted.L = &s.mu, &s.mu
	s.queue.scan, n.ahead = s, s.queue
	var scanners sync.WaitGroup
	for range min(max(runtime.GOMAXPROCS(0)-1, 1), maxScanners) {
		scanners.Go(s.run)
	}
	return func() {
		s.mu.Lock()
		s.stopped = true
		s.wanted.Broadcast()
		s.mu.Unlock()
		scanners.Wait()
		for b := s.queue; b != nil; b = b.following {
			b.abandon()
		}
	}
}

func (s *scan) run() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for !s.stopped {
		if !s.loadEarliest() {
			s.wanted.Wait()
		}
	}
}

// await returns b once it is loaded and first in the queue. It abandons what the
// walk has passed over to get there.
func (b *batch) await() *batch {
	s := b.scan
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.queue != b || !b.done {
		switch first := s.queue; {
		case first != b && (first.done || !first.started):
			s.pop()
			first.abandon()
		case !first.started:
			s.load(first)
		case !s.loadEarliest():
			s.loaded.Wait()
		}
	}
	return b
}

// take is await, but also removes b from the queue.
func (b *batch) take() *batch {
	s := b.await().scan
	s.mu.Lock()
	defer s.mu.Unlock()
	s.pop()
	return b
}

// abandon leaves the batch's directory as if no scan had seen it.
func (b *batch) abandon() {
	b.close()
	b.node.ahead = nil
}

func (s *scan) pop() {
	b := s.queue
	s.queue, b.following = b.following, nil
	if !b.started {
		return
	}
	// Waking the scanners for each batch would cost more than it gains.
	if s.ahead--; s.ahead == s.room/2 {
		s.wanted.Broadcast()
	}
}

// loadEarliest reports whether there was a batch to load, and room for it.
func (s *scan) loadEarliest() bool {
	for b := s.queue; b != nil && s.ahead < s.room; b = b.following {
		if !b.started {
			s.load(b)
			return true
		}
	}
	return false
}

// load loads b, with the lock released, and queues what that makes known right
// after it: its subdirectories, and then the rest of a listing that it began.
func (s *scan) load(b *batch) {
	b.started = true
	s.ahead++
	s.mu.Unlock()
	begins := b.dir == nil
	var found []*batch
	for _, child := range b.load().children {
		if n := child.node; n != nil && n.info.Mode.IsDir() {
			if path := posix.Join(b.path, n.info.Name); s.exclude == nil || !s.exclude(path, n) {
				n.ahead = n.newListing(path)
				found = append(found, n.ahead)
			}
		}
	}
	for rest := b.next; begins && rest != nil; rest = rest.next {
		found = append(found, rest)
	}
	s.mu.Lock()
	last := b
	for _, next := range found {
		next.scan, next.following = s, last.following
		last.following, last = next, next
	}
	b.done = true
	s.loaded.Signal()
	if len(found) > 0 && s.ahead < s.room {
		s.wanted.Broadcast()
	}
}
