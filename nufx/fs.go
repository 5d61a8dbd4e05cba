package nufx

import (
	"io"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/cofferfs/coffer/internal/sys/fault"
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
	return 0, &fs.PathError{Op: "read", Path: d.node.name, Err: fault.ErrIsDir}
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
