package nufx

import (
	"errors"
	"io"
	"io/fs"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Open implements [fs.FS], ignoring case. A file holds its record's data fork
// or disk image, its time is read as local, and its Sys method returns the
// *[Record], which has the rest. Sys is nil for an implied directory. A record
// whose path is taken by a directory or an earlier record appears as name~2,
// name~3 and so on.
func (a *Archive) Open(path string) (fs.File, error) {
	n, err := a.find("open", path)
	if err != nil {
		return nil, err
	}
	if n.IsDir() {
		byName := func(x, y *node) int { return strings.Compare(x.name, y.name) }
		return &openDir{node: n, unread: slices.SortedFunc(maps.Values(n.children), byName)}, nil
	}
	contents, err := n.contents().Open()
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	return openFile{contents, n}, nil
}

// Stat implements [fs.StatFS]. It works even for a file that cannot be expanded.
func (a *Archive) Stat(path string) (fs.FileInfo, error) {
	n, err := a.find("stat", path)
	if err != nil {
		return nil, err
	}
	return n, nil
}

// ReadFile implements [fs.ReadFileFS], without allocating by the size that the archive claims.
func (a *Archive) ReadFile(path string) ([]byte, error) {
	f, err := a.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(f)
}

func (a *Archive) find(op, path string) (*node, error) {
	if !fs.ValidPath(path) {
		return nil, &fs.PathError{Op: op, Path: path, Err: fs.ErrInvalid}
	}
	n := a.tree()
	if path == "." {
		return n, nil
	}
	for key := range strings.SplitSeq(FoldPath(path), "/") {
		if n = n.children[key]; n == nil {
			return nil, &fs.PathError{Op: op, Path: path, Err: fs.ErrNotExist}
		}
	}
	return n, nil
}

// node is a file or directory of the tree, and its fs.FileInfo.
type node struct {
	name     string
	record   *Record          // nil for an implied directory
	children map[string]*node // by FoldPath; nil for a file
}

func buildTree(records []*Record) *node {
	type placement struct {
		parent *node
		file   *node
	}
	root := &node{name: ".", children: map[string]*node{}}
	var files, clashes []placement
	for _, r := range records {
		parent, parts := root, strings.Split(r.Path, "/")
		for i, part := range parts {
			if i == len(parts)-1 && !r.isDir {
				files = append(files, placement{parent, &node{name: part, record: r}})
				break
			}
			key := FoldPath(part)
			if parent.children[key] == nil {
				parent.children[key] = &node{name: part, children: map[string]*node{}}
			}
			parent = parent.children[key]
		}
		if r.isDir && parent.record == nil {
			parent.record = r
		}
	}
	for _, p := range files {
		if !p.parent.adopt(p.file) {
			clashes = append(clashes, p)
		}
	}
	copies := map[*node]int{} // by the node that holds the plain name
	for _, p := range clashes {
		plain := p.file.name
		holder := p.parent.children[FoldPath(plain)]
		for !p.parent.adopt(p.file) {
			copies[holder]++
			p.file.name = plain + "~" + strconv.Itoa(copies[holder]+1)
		}
	}
	return root
}

// adopt adds child unless its name is taken.
func (n *node) adopt(child *node) bool {
	key := FoldPath(child.name)
	if n.children[key] != nil {
		return false
	}
	n.children[key] = child
	return true
}

func (n *node) contents() *Thread {
	if disk := n.record.Thread(DiskImage); disk != nil {
		return disk
	}
	return n.record.Thread(DataFork)
}

func (n *node) Name() string { return n.name }
func (n *node) IsDir() bool  { return n.children != nil }

func (n *node) Size() int64 {
	if n.IsDir() {
		return 0
	}
	return max(n.contents().Size(), 0)
}

func (n *node) Mode() fs.FileMode {
	switch {
	case n.IsDir():
		return fs.ModeDir | 0o755
	case n.record.IsLocked():
		return 0o444
	}
	return 0o644
}

func (n *node) ModTime() time.Time {
	if n.record == nil {
		return time.Time{}
	}
	return n.record.Modified.In(time.Local)
}

func (n *node) Sys() any {
	if n.record == nil {
		return nil
	}
	return n.record
}

type openFile struct {
	io.ReadCloser
	node *node
}

func (f openFile) Stat() (fs.FileInfo, error) { return f.node, nil }

type openDir struct {
	node   *node
	unread []*node
}

func (d *openDir) Stat() (fs.FileInfo, error) { return d.node, nil }
func (d *openDir) Close() error               { return nil }

func (d *openDir) Read([]byte) (int, error) {
	return 0, &fs.PathError{Op: "read", Path: d.node.name, Err: errors.New("is a directory")}
}

func (d *openDir) ReadDir(count int) ([]fs.DirEntry, error) {
	if count <= 0 {
		count = len(d.unread)
	} else if len(d.unread) == 0 {
		return nil, io.EOF
	}
	entries := make([]fs.DirEntry, min(count, len(d.unread)))
	for i := range entries {
		entries[i] = fs.FileInfoToDirEntry(d.unread[i])
	}
	d.unread = d.unread[len(entries):]
	return entries, nil
}
