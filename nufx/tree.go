package nufx

import (
	"io/fs"
	"strconv"
	"strings"
	"time"
)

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
