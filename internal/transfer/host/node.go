// Package host reads trees from the host's filesystem and writes them to it.
// Both go a directory at a time, so neither follows a link out of its tree, and
// no path is too long.
package host

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
	"github.com/cofferfs/coffer/vfn"
)

// A Node is a file on the host, under its true name.
type Node struct {
	tree     *tree
	in       *listing // of the directory that holds it; nil for the top
	hostName string
	info     status
	file     *fileHandle // while its content is open
	ahead    *batch      // the start of its own listing, if a scan has queued that
}

// A status is the part of a [coffer.Info] that the host has, in half the memory.
type status struct {
	Name string
	coffer.Meta
	ID, Fingerprint uint64
	Links, Size     int64
	state           uint64 // changes when the content may have
	sparse          bool
	sizeUnsure      bool
	setAside        bool // its content was read to the end when it was opened
}

type tree struct {
	path  string
	root  *os.Root // nil unless the top is a directory
	links *vfn.Links
	warn  func(error)

	stream *stream // if the top is one

	filesystems sync.Map // by device
	latest      atomic.Pointer[filesystem]
}

// A filesystem says how far the descriptions of its files can be believed.
type filesystem struct {
	device uint64
	known  bool // to give true sizes, lasting inode numbers and its own change times
	image  bool // it may have been made by a program that chose those times
}

// Read calls fn with the node at a path. If follow is unset, that may be a
// symbolic link. The name of a descriptor stands for what can be read from it.
func Read(path string, follow bool, warn func(error), fn func(vfs.Node) error) error {
	isDescriptor := NamesDescriptor(path)
	n, err := describePath(path, follow || isDescriptor)
	if err != nil {
		return err
	}
	if n.tree.warn = warn; isDescriptor && isStream(n.info.Mode) {
		n.becomeStream()
		defer n.tree.stream.Spool.Close()
	}
	switch n.info.Mode.Type() {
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

// describePath returns the top of a tree, and opens nothing.
func describePath(path string, follow bool) (*Node, error) {
	n := &Node{tree: &tree{path: path}, info: status{Name: filepath.Base(path)}}
	now := time.Now()
	stat, err := statPath(path, follow)
	if err != nil {
		return nil, err
	}
	n.describe(stat, now)
	return n, nil
}

// Info implements [vfs.Node].
func (n *Node) Info() coffer.Info {
	s := &n.info
	return coffer.Info{Name: s.Name, Meta: s.Meta, ID: s.ID, Links: s.Links, Size: s.Size, Fingerprint: s.Fingerprint}
}

// Path implements [vfs.Node].
func (n *Node) Path() string { return hostJoin(n.tree.path, n.hostPath()) }

// hostPath is from the top, with slashes.
func (n *Node) hostPath() string {
	if n.in == nil {
		return "."
	}
	return posix.Join(n.in.hostPath, n.hostName)
}

// hostJoin leaves top as it is, since cleaning a ".." after a link changes its meaning.
func hostJoin(top, hostPath string) string {
	if hostPath == "." {
		return top
	}
	return strings.TrimSuffix(top, string(filepath.Separator)) + string(filepath.Separator) + filepath.FromSlash(hostPath)
}

// reach calls open for a node below the top, in the directory that holds it. If
// the listing of that is over, it is opened again for the call.
func reach[T any](n *Node, open func(dir *dirHandle, name string) (T, error)) (T, error) {
	result, err := open(n.in.dir, n.hostName)
	if !errors.Is(err, fs.ErrClosed) {
		return result, err
	}
	dir, err := n.in.node.openDir()
	if err != nil {
		return result, err
	}
	defer dir.close()
	return open(dir, n.hostName)
}

func (n *Node) openDir() (*dirHandle, error) {
	if n.in == nil {
		return openRoot(n.tree.root)
	}
	return reach(n, (*dirHandle).openDir)
}

func (n *Node) openFile() (f *fileHandle, err error) {
	if n.in == nil {
		f, err = openPath(n.tree.path)
	} else {
		f, err = reach(n, (*dirHandle).openFile)
	}
	return f, n.wrap("open", err)
}

func (n *Node) wrap(op string, err error) error {
	if err == nil {
		return nil
	}
	return fault.At(op, n.Path(), err)
}

// Is reports whether n is the host file that info describes.
func Is(n vfs.Node, info fs.FileInfo) bool {
	node, ok := n.(*Node)
	return ok && node.info.Mode.IsRegular() && node.is(info)
}
