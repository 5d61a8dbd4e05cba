//go:build (linux && !386 && !arm && !mips && !mipsle) || darwin

package mount

import (
	"errors"
	"maps"
	"slices"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
)

// The kernel caches names, attributes and content, and does not see what other
// processes commit. Content is checked when a file is opened. Names and
// attributes expire, or else are leased: trusted for longer, and revoked by us.
const (
	cacheTime = time.Second - pollInterval
	leaseTime = 10 * time.Second
)

// A lease is a name for a file that the kernel may trust for long, with its attributes.
type lease struct {
	dir     *node
	name    string
	expires time.Time
}

// offerLease lets the kernel keep an entry for longer, so that a program that
// lists a tree before it reads it need not look each file up again. While others
// are committing, leases would cost more than they save.
func (f *fileSystem) offerLease(dir *node, name string, out *fuse.EntryOut) {
	n, now := f.byID[out.NodeId], time.Now()
	if old, leased := f.leases[n]; leased && (old.dir != dir || old.name != name) || !out.IsRegular() || now.Sub(f.outdatedAt) < leaseTime {
		return
	}
	f.leases[n] = lease{dir, name, now.Add(leaseTime + cacheTime)}
	out.SetEntryTimeout(leaseTime)
	out.SetAttrTimeout(leaseTime)
}

// moveLease follows a rename, as the kernel's entry does.
func (f *fileSystem) moveLease(n, dir *node, name string, newDir *node, newName string) {
	if l := f.leases[n]; l.dir == dir && l.name == name {
		f.leases[n] = lease{newDir, newName, l.expires}
	}
}

// outdate notes that any object may have changed behind the kernel's back.
func (f *fileSystem) outdate(old *view) {
	f.generation++
	clear(f.plain)
	f.outdatedAt = time.Now()
	f.times.touchAll()
	for n := range f.open {
		if n.gone {
			continue
		}
		n.allocated, n.extents = whole, nil
		if _, err := n.in(f.view.tx); errors.Is(err, syscall.ESTALE) {
			f.keepFrom(old, n)
		} else if n.writers > 0 {
			_ = f.stat(n) // it may now be under history
		}
	}
	if !f.revoking {
		f.revoking = true
		go f.revoke()
	}
}

// revoke corrects the kernel's caches, until it has caught up with the commits
// of others. The kernel may send requests before it complies, so it is never
// told with the session locked. Telling it fails only if it has nothing cached.
func (f *fileSystem) revoke() {
	for done := uint64(0); ; {
		time.Sleep(pollInterval) // lets replies from the old view arrive first
		f.mu.Lock()
		if f.revoking = done != f.generation && !f.closed; !f.revoking {
			f.mu.Unlock()
			return
		}
		done = f.generation
		leased := slices.Collect(maps.Keys(f.leases))
		f.mu.Unlock()

		f.dropPages(func(n *node) bool { return !n.gone })
		for _, n := range leased {
			l, renamed := f.checkLease(n)
			if renamed {
				f.server.EntryNotify(l.dir.id, l.name)
			}
			if l.dir != nil {
				f.server.InodeNotify(n.id, -1, 0)
			}
		}
	}
}

// checkLease returns a node's lease, unless that has ended, and whether its name
// no longer leads to the node. A name that does must not be revoked, or the
// programs that have the file open would see it as deleted.
func (f *fileSystem) checkLease(n *node) (l lease, renamed bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if l = f.leases[n]; f.closed || time.Now().After(l.expires) {
		delete(f.leases, n)
		return lease{}, false
	}
	if dir, err := f.object(l.dir); err == nil {
		if info, err := childInfo(dir, l.name); err == nil && info.ID == n.object && info.Mode.IsRegular() {
			return l, false
		}
	}
	delete(f.leases, n)
	return l, true
}

// dropPages has the kernel write back and forget the content of some open files.
func (f *fileSystem) dropPages(of func(*node) bool) {
	var ids []uint64
	f.mu.Lock()
	for n := range f.open {
		if of(n) {
			ids = append(ids, n.id)
		}
	}
	f.mu.Unlock()
	for _, id := range ids {
		f.server.InodeNotify(id, 0, 0)
	}
}
