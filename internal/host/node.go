// Package host reads trees from the host's filesystem and writes them to it.
// Both go a directory at a time through [os.Root], so neither follows a link out
// of its tree, and no path is too long.
package host

import (
	"errors"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/vfs"
	"github.com/cofferfs/coffer/vfn"
)

// A Node is a file on the host, under its true name.
type Node struct {
	tree     *tree
	dir      *os.Root // that holds it, open while that is being listed; nil for the top
	hostPath string   // from the top, with slashes
	info     coffer.Info
	sparse   bool
	bare     bool     // it is known to have no attributes
	file     *os.File // while its content is open
}

type tree struct {
	path  string
	root  *os.Root // nil unless the top is a directory
	links *vfn.Links
	warn  func(error)
	scan  *scan // while one runs

	keepsChangeTime sync.Map // by device
}

// Read calls fn with the node at a path. If follow is unset, that may be a symbolic link.
func Read(path string, follow bool, warn func(error), fn func(vfs.Node) error) error {
	stat := os.Lstat
	if follow {
		stat = os.Stat
	}
	info, err := stat(path)
	if err != nil {
		return err
	}
	n := &Node{tree: &tree{path: path, warn: warn}, hostPath: "."}
	n.describe(info.Name(), info)
	switch info.Mode().Type() {
	case fs.ModeSymlink:
		n.info.Target, err = trueTarget(path)
		n.info.Size = int64(len(n.info.Target))
	case fs.ModeDir:
		if n.tree.root, err = os.OpenRoot(path); err == nil {
			defer n.tree.root.Close()
			n.tree.links = vfn.NewLinks(n.tree.root)
		}
	}
	if err != nil {
		return err
	}
	return fn(n)
}

func (n *Node) describe(name string, info fs.FileInfo) {
	const known = fs.ModeType&^fs.ModeIrregular | fs.ModePerm | fs.ModeSetuid | fs.ModeSetgid | fs.ModeSticky
	n.info = coffer.Info{Name: name, Meta: coffer.Meta{Mode: info.Mode() & known, ModTime: info.ModTime()}, Links: 1}
	if n.info.Mode.IsRegular() {
		n.info.Size = info.Size()
	}
	n.describeNative(info)
}

// Info implements [vfs.Node].
func (n *Node) Info() coffer.Info { return n.info }

// Path implements [vfs.Node].
func (n *Node) Path() string { return hostJoin(n.tree.path, n.hostPath) }

// hostJoin leaves top as it is, since cleaning a ".." after a link changes its meaning.
func hostJoin(top, hostPath string) string {
	if hostPath == "." {
		return top
	}
	return strings.TrimSuffix(top, string(filepath.Separator)) + string(filepath.Separator) + filepath.FromSlash(hostPath)
}

func (n *Node) hostName() string { return n.hostPath[strings.LastIndexByte(n.hostPath, '/')+1:] }

// reach calls do for a node below the top: in its own directory while that is
// open, and afterwards by its path from the top.
func reach[T any](n *Node, do func(dir *os.Root, name string) (T, error)) (T, error) {
	result, err := do(n.dir, n.hostName())
	if errors.Is(err, fs.ErrClosed) {
		return do(n.tree.root, filepath.FromSlash(n.hostPath))
	}
	return result, err
}

// renamed puts a full path into an error that names a file within its directory.
func renamed(op, path string, err error) error {
	if named, ok := err.(*fs.PathError); ok { //nolint:errorlint // only the outermost name is replaced
		err = named.Err
	} else if link, ok := errors.AsType[*os.LinkError](err); ok {
		err = link.Err
	}
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: op, Path: path, Err: err}
}

func list(dir *os.Root) ([]string, error) { return listAnd(dir, nil) }

// listAnd also shows the open directory to inspect, unless that is nil.
func listAnd(dir *os.Root, inspect func(*os.File)) ([]string, error) {
	f, err := dir.OpenFile(".", os.O_RDONLY|openFlags, 0)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	if inspect != nil {
		inspect(f)
	}
	return f.Readdirnames(-1)
}

// Children implements [vfs.Node].
func (n *Node) Children() iter.Seq2[vfs.Node, error] {
	return func(yield func(vfs.Node, error) bool) {
		if n.tree.scan != nil {
			n.tree.scan.children(n, yield)
			return
		}
		dir, names, err := n.openListing(false)
		defer n.closeListing(dir)
		if err != nil {
			yield(nil, err)
		}
		for _, name := range names {
			if !yield(n.child(dir, name)) {
				return
			}
		}
	}
}

// openListing opens and lists a directory, and if asked reads its attributes meanwhile.
func (n *Node) openListing(withAttrs bool) (dir *os.Root, names []mappedName, err error) {
	if dir = n.tree.root; n.dir != nil {
		if dir, err = reach(n, (*os.Root).OpenRoot); err != nil {
			return nil, nil, renamed("open", n.Path(), err)
		}
	}
	hosts, err := listAnd(dir, func(f *os.File) {
		if withAttrs {
			n.file = f
			attrs, err := n.Attrs()
			n.file, n.bare = nil, len(attrs) == 0 && err == nil
		}
	})
	if err == nil {
		names, err = trueNames(dir, hosts)
	}
	if errors.Is(err, vfn.ErrDamaged) {
		n.tree.warn(renamed("read the name map of", n.Path(), err))
	} else if err != nil {
		return dir, nil, renamed("list", n.Path(), err)
	}
	return dir, names, nil
}

func (n *Node) closeListing(dir *os.Root) {
	if dir != nil && dir != n.tree.root {
		dir.Close()
	}
}

func (n *Node) child(dir *os.Root, name mappedName) (vfs.Node, error) {
	child := &Node{tree: n.tree, dir: dir, hostPath: vfs.Join(n.hostPath, name.host)}
	info, err := dir.Lstat(name.host)
	if err == nil {
		child.describe(name.actual, info)
	}
	if err == nil && info.Mode().Type() == fs.ModeSymlink {
		var target string
		if target, err = dir.Readlink(name.host); err == nil {
			child.info.Target, err = n.tree.links.FromHost(child.hostPath, filepath.ToSlash(target))
			child.info.Size = int64(len(child.info.Target))
		}
	}
	if err != nil {
		return nil, &vfs.ChildError{Name: name.actual, Err: renamed("stat", child.Path(), err)}
	}
	return child, nil
}

func (n *Node) open() (*os.File, error) {
	if n.dir == nil {
		return os.OpenFile(n.tree.path, os.O_RDONLY|openFlags, 0)
	}
	f, err := reach(n, func(dir *os.Root, name string) (*os.File, error) { return dir.OpenFile(name, os.O_RDONLY|openFlags, 0) })
	if err != nil {
		return nil, renamed("open", n.Path(), err)
	}
	return f, nil
}

// Open implements [vfs.Node].
func (n *Node) Open() (vfs.Content, error) {
	f, err := n.open()
	if err != nil {
		return nil, err
	}
	// It may have changed since it was listed.
	info, err := f.Stat()
	if err == nil && info.Mode().Type() != n.info.Mode.Type() {
		err = errors.New("it changed its type meanwhile")
	}
	if err != nil {
		f.Close()
		return nil, renamed("open", n.Path(), err)
	}
	n.describe(n.info.Name, info)
	n.file = f
	return content{f, n}, nil
}

type content struct {
	*os.File
	node *Node
}

func (c content) Close() error {
	c.node.file = nil
	return c.File.Close()
}

func (c content) Extents() iter.Seq2[coffer.Extent, error] {
	if !c.node.sparse {
		return vfs.Whole(c.node.info.Size)
	}
	return dataExtents(c.File, c.node.info.Size)
}

// Is reports whether n is the host file that info describes.
func Is(n vfs.Node, info fs.FileInfo) bool {
	node, ok := n.(*Node)
	if !ok || !node.info.Mode.IsRegular() {
		return false
	}
	if node.info.ID != 0 && node.info.ID != identity(info) {
		return false
	}
	var again fs.FileInfo
	var err error
	if node.dir == nil {
		again, err = os.Stat(node.tree.path)
	} else {
		again, err = reach(node, (*os.Root).Lstat)
	}
	return err == nil && os.SameFile(again, info)
}
