package host

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"sync/atomic"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
	"github.com/cofferfs/coffer/vfn"
)

// A directory is open on the host for as long as anything is to be made in it.
type directory struct {
	root     *os.Root
	file     *os.File
	hostPath string
	users    atomic.Int32

	private   bool // nobody else can reach into it until the extraction ends
	handsDown bool // it gives new files an access list
}

func (x *extraction) openDirectory(parent *os.Root, name, hostPath string) (d *directory, err error) {
	d = &directory{hostPath: hostPath}
	if d.root, err = parent.OpenRoot(name); err != nil {
		return nil, err
	}
	if d.file, err = d.root.OpenFile(".", os.O_RDONLY|openFlags, 0); err != nil {
		d.root.Close()
		return nil, err
	}
	d.handsDown = handsDownList(d.file)
	d.users.Store(1)
	return d, nil
}

func (d *directory) release() {
	if d.users.Add(-1) == 0 {
		d.file.Close()
		d.root.Close()
	}
}

// An item is a node with its name on the host.
type item struct {
	node   vfs.Node
	name   string
	exists bool
}

// children writes the children of src into a directory that has some files already.
func (x *extraction) children(dir *directory, src vfs.Node, existing []string) error {
	var nodes []vfs.Node
	var names []string
	for child, err := range src.Children() {
		if x.fail(err); err == nil {
			nodes, names = append(nodes, child), append(names, child.Info().Name)
		}
	}
	return x.place(dir, nodes, names, existing)
}

func (x *extraction) place(dir *directory, nodes []vfs.Node, names, existing []string) error {
	if len(nodes) == 0 {
		return nil
	}
	var hosts []string
	var err error
	if x.profile == nil {
		x.profile, err = x.Profile.Resolve(dir.root)
	}
	if err == nil {
		isDir := func(i int) bool { return nodes[i].Info().Mode.IsDir() }
		hosts, err = x.profile.Assign(dir.root, ".", vfn.Batch{Names: names, IsDir: isDir, Empty: len(existing) == 0})
	}
	if errors.Is(err, fs.ErrPermission) {
		hosts = names // nothing can be made here, but a subdirectory may be writable
	} else if err != nil {
		return err
	}
	slices.Sort(existing)
	items := make([]item, len(nodes))
	for i, host := range hosts {
		_, exists := slices.BinarySearch(existing, host)
		if items[i] = (item{nodes[i], host, exists}); host != names[i] {
			x.renamed++
		}
	}
	x.dispatch(dir, items)
	return nil
}

// dispatch goes through items in order, so that files are read in the order in
// which they were packed.
func (x *extraction) dispatch(dir *directory, items []item) {
	var batch []item
	submit := func() {
		if files := batch; len(files) > 0 {
			dir.users.Add(1)
			x.work <- func(w *worker) {
				defer dir.release()
				for _, it := range files {
					x.fail(w.write(dir, it))
				}
			}
		}
		batch = nil
	}
	var batchBytes int64
	for _, it := range items {
		if x.ctx.Err() != nil {
			return
		}
		x.checkFacets(it.node)
		switch info := it.node.Info(); {
		case info.Mode.IsDir():
			submit()
			x.fail(x.subdirectory(dir, it))
		case x.later.addLink(dir, it):
		default:
			if batch, batchBytes = append(batch, it), batchBytes+info.Size; len(batch) == batchSize || batchBytes > 4<<20 {
				submit()
				batchBytes = 0
			}
		}
	}
	submit()
}

func (x *extraction) subdirectory(parent *directory, it item) error {
	hostPath := posix.Join(parent.hostPath, it.name)
	made, err := x.makeDirectory(parent, it)
	var dir *directory
	if err == nil {
		dir, err = x.openDirectory(parent.root, it.name, hostPath)
	}
	if err != nil {
		return x.creationError(hostPath, err)
	}
	defer dir.release()
	implied := vfs.IsImplied(it.node)
	dir.private = parent.private || made && !implied
	var existing []string
	if !made {
		existing, err = list(dir.root)
	}
	if made || x.Overwrite && !implied {
		x.later.addDirectory(hostPath, it.node)
	}
	if err == nil {
		err = x.children(dir, it.node, existing)
	}
	return fault.At("write to", hostJoin(x.path, hostPath), err)
}

// makeDirectory leaves the directory writable. It gets its own mode last.
func (x *extraction) makeDirectory(parent *directory, it item) (made bool, _ error) {
	if it.exists {
		info, err := parent.root.Lstat(it.name)
		switch {
		case err != nil:
			return false, err
		case os.SameFile(info, x.Source):
			return false, errIsSource
		case info.IsDir() && x.Overwrite && info.Mode()&0o700 != 0o700:
			if vfs.IsImplied(it.node) {
				x.later.addKept(posix.Join(parent.hostPath, it.name), info.Mode(), it.node)
			}
			return false, parent.root.Chmod(it.name, info.Mode()|0o700)
		case info.IsDir():
			return false, nil
		case !x.Overwrite:
			return false, errExists
		}
		if err := parent.root.Remove(it.name); err != nil {
			return false, err
		}
	}
	return true, parent.root.Mkdir(it.name, startingMode(it.node))
}

// startingMode is that of a new directory for n. One whose mode is made up is
// left to the umask, and any other is private until it gets its own.
func startingMode(n vfs.Node) fs.FileMode {
	if vfs.IsImplied(n) {
		return n.Info().Mode.Perm()
	}
	return 0o700
}
