//go:build (linux && !386 && !arm && !mips && !mipsle) || darwin

package mount

import (
	"errors"
	"io/fs"
	"strconv"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
)

// A key names an object in a snapshot, or with snapshot 0 in the present.
// Object 0 is the directory of snapshots, or the link that names one.
type key struct{ snapshot, object uint64 }

// inode differs between snapshots, or programs would take two versions for one file.
func (k key) inode() uint64 {
	if k.object == 0 {
		return 1<<62 | k.snapshot
	}
	return k.snapshot<<40 ^ k.object
}

// A node is an object that the kernel knows.
type node struct {
	key
	id             uint64 // the kernel's name for it
	lookups        uint64 // the kernel's references
	opens, writers int
	uses           uint64    // how often it has been opened or edited
	name           string    // by which it was first reached, for messages
	dir            *node     // for a directory other than the root, the one that has it under that name
	attr           fuse.Attr // as last reported; of a node that is gone, all there is

	cached    uint64          // the generation of the kernel's copy of the content
	allocated uint64          // the bytes that are not holes; an upper bound unless measured
	measured  uint64          // the generation in which that was exact, or 0
	extents   []coffer.Extent // kept while a program seeks among them

	// A file that is gone, but not forgotten, is read from a view that still has it, or
	// else from a private copy. The private copy of any other file is its draft.
	gone    bool
	pinned  *view
	private *hostfile.Temp
	isLost  bool   // it is gone, and has neither
	target  string // of a symbolic link

	versioned bool // it is under history
	flushed   bool // its draft has been closed since it was written
}

type nodeTable struct {
	byID   map[uint64]*node
	byKey  map[key]*node
	open   map[*node]struct{}
	leases map[*node]lease
	lastID uint64

	// generation counts the commits of others, from 1.
	generation uint64
	outdatedAt time.Time // when it last rose
	revoking   bool
}

func newNodeTable() nodeTable {
	return nodeTable{byID: map[uint64]*node{}, byKey: map[key]*node{}, open: map[*node]struct{}{}, leases: map[*node]lease{}, generation: 1}
}

// nodeFor returns the node of a key, which it makes if there is none.
func (t *nodeTable) nodeFor(k key, mode uint32) *node {
	n := t.byKey[k]
	if n == nil {
		t.lastID++
		n = &node{key: k, id: t.lastID, cached: t.generation, allocated: whole, attr: fuse.Attr{Ino: k.inode(), Mode: mode}}
		t.byID[n.id], t.byKey[k] = n, n
	}
	return n
}

// canBe reports whether a node can go on standing for its object. The kernel lets
// no node change its type, and never asks again for a link's target.
func (n *node) canBe(info *coffer.Info) bool {
	return sameType(n.attr.Mode, hostMode(info.Mode)) && n.target == info.Target
}

func sameType(a, b uint32) bool { return (a^b)&syscall.S_IFMT == 0 }

// unbind keeps later lookups from finding a node.
func (t *nodeTable) unbind(n *node) {
	if t.byKey[n.key] == n {
		delete(t.byKey, n.key)
	}
}

// give hands the kernel a reference to the node.
func (n *node) give(out *fuse.EntryOut) {
	n.lookups++
	out.NodeId, out.Attr = n.id, n.attr
	out.SetEntryTimeout(cacheTime)
	out.SetAttrTimeout(cacheTime)
}

// enter hands the kernel a reference to an object's node.
func (f *fileSystem) enter(snapshot uint64, o *coffer.Object, out *fuse.EntryOut) error {
	info, err := o.Info()
	if err != nil {
		return err
	}
	k := key{snapshot, info.ID}
	if old := f.byKey[k]; old != nil && !old.canBe(&info) {
		f.unbind(old)
	}
	n := f.nodeFor(k, hostMode(info.Mode))
	if n.name == "" {
		n.name = info.Name
	}
	f.describe(n, &info)
	n.give(out)
	return nil
}

func (f *fileSystem) Forget(id, lookups uint64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if n := f.byID[id]; n != nil && id != fuse.FUSE_ROOT_ID {
		n.lookups -= min(lookups, n.lookups)
		f.dropIfUnused(n)
	}
}

// dropIfUnused waits for both the last release and the last forget, which can
// overtake each other.
func (t *nodeTable) dropIfUnused(n *node) {
	if n.lookups == 0 && n.opens == 0 {
		delete(t.byID, n.id)
		delete(t.leases, n)
		t.unbind(n)
		n.dropPrivate()
	}
}

func at(tx *coffer.Tx, snapshot uint64) (*coffer.Tx, error) {
	if snapshot == 0 {
		return tx, nil
	}
	return tx.At(strconv.FormatUint(snapshot, 10))
}

// in returns the key's object. If that has vanished, ESTALE makes the kernel
// look its name up again.
func (k key) in(tx *coffer.Tx) (o *coffer.Object, err error) {
	if tx, err = at(tx, k.snapshot); err == nil {
		o, err = tx.ObjectByID(k.object)
	}
	if errors.Is(err, fs.ErrNotExist) {
		err = syscall.ESTALE
	}
	return o, err
}

// object returns a node's object as programs see it.
func (f *fileSystem) object(n *node) (*coffer.Object, error) {
	switch {
	case n.gone:
		return nil, syscall.ENOENT
	case n.snapshot != 0:
		return n.in(f.view.tx)
	}
	return n.in(f.tx())
}

func (f *fileSystem) mayChange(n *node) error {
	if f.options.ReadOnly || f.lost != nil || n.snapshot != 0 || n.object == 0 {
		return syscall.EROFS
	}
	return nil
}

// writableObject returns a node's object in a batch with room for cost bytes.
// Other requests may be served meanwhile.
func (f *fileSystem) writableObject(cancel <-chan struct{}, n *node, cost int) (*coffer.Object, error) {
	if err := f.mayChange(n); err != nil {
		return nil, err
	}
	if err := f.begin(cancel, int64(cost)); err != nil {
		return nil, err
	}
	return f.object(n)
}

// iterate calls a function that runs an iterator over a node's object, and
// starts afresh each time. An iterator that meets damage fails its transaction,
// so it is tried on the view before it is let near the batch.
func (f *fileSystem) iterate(n *node, run func(*coffer.Object) error) error {
	o, err := f.object(n)
	if err != nil {
		return err
	}
	if o.Tx().Writable() {
		if committed, err := n.in(f.view.tx); err == nil {
			if err := run(committed); err != nil {
				return err
			}
		}
	}
	return run(o)
}
