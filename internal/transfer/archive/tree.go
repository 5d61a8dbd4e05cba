package archive

import (
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
	"github.com/cofferfs/coffer/nufx"
)

const (
	maxDepth  = 256
	maxHops   = 40       // of symbolic links in one path
	maxTarget = 64 << 10 // of a symbolic link, as in a coffer
)

// An inode is what a member holds. Hard links share one.
type inode struct {
	meta  coffer.Meta
	size  int64
	id    uint64
	links int64

	implied bool // a directory that no member describes

	open   func() (vfs.Content, error)
	attrs  func() ([]vfs.Attr, error) // may be nil
	broken error                      // why it cannot be read
	record *nufx.Record               // in NuFX

	ownerNames [2]string // of the user and the group, in tar
	replaces   bool      // it says that it takes the place of an earlier member
	lost       []string  // what the member has and the tree does not show
}

// maxLost bounds the list of a member that has any number of unknown records.
const maxLost = 8

func (in *inode) lose(what string) {
	if len(in.lost) < maxLost && !slices.Contains(in.lost, what) {
		in.lost = append(in.lost, what)
	}
}

var errLongTarget = fmt.Errorf("%w: it is a symbolic link whose target is past the limit of %d bytes", coffer.ErrTooLarge, maxTarget)

// setTarget completes a symbolic link. With an error or no valid target, it
// becomes a file that cannot be read.
func (in *inode) setTarget(target string, err error) {
	switch {
	case err != nil:
	case len(target) > maxTarget:
		err = errLongTarget
	case target == "" || strings.Contains(target, "\x00"):
		err = errors.New("it is a symbolic link with no valid target")
	default:
		in.meta.Target, in.size = target, int64(len(target))
		return
	}
	in.meta.Mode, in.broken = in.meta.Mode.Perm(), err
}

// A node is a name in the tree. It does not change once the index is read.
type node struct {
	*inode
	archive  *Archive
	parent   *node
	name     string
	children map[string]*node
	hides    *node // an earlier member of the same name
	tildes   int   // that were added to its name
}

// user saves two system calls for each member.
var user = sync.OnceValues(func() (uid, gid uint32) { return uint32(max(os.Getuid(), 0)), uint32(max(os.Getgid(), 0)) })

// ownMeta is for formats that record no owner.
func ownMeta(mode fs.FileMode) coffer.Meta {
	uid, gid := user()
	return coffer.Meta{Mode: mode, UID: uid, GID: gid}
}

func (a *Archive) newDirectory(parent *node, name string) *node {
	a.spend(nodeCost)
	meta := ownMeta(fs.ModeDir | 0o755)
	meta.ModTime = a.modified
	return &node{inode: &inode{meta: meta, implied: true}, archive: a, parent: parent, name: name}
}

// safeParts splits a stored name into names that cannot lead out of a directory.
func safeParts(path string) (parts []string, changed bool, _ error) {
	for part := range strings.SplitSeq(path, "/") {
		switch {
		case part == "" || part == ".":
			continue
		case part == "..":
			part, changed = "__", true
		case strings.Contains(part, "\x00"):
			part, changed = strings.ReplaceAll(part, "\x00", "\u2400"), true
		}
		if parts = append(parts, part); len(parts) > maxDepth || len(part) > coffer.MaxNameSize {
			return nil, false, fmt.Errorf("%.60q is %w, and left out: the limits are %d levels, and %d bytes a name", path, coffer.ErrTooLarge, maxDepth, coffer.MaxNameSize)
		}
	}
	return parts, changed, nil
}

// insert adds a member to the tree, with the directories that its path implies.
// It returns nil if the path or the index is past the limits.
func (a *Archive) insert(path string, in *inode) *node {
	if a.spend(nodeCost + len(path) + len(in.meta.Target)); a.room < 0 {
		return nil
	}
	parts, changed, err := safeParts(path)
	if err != nil {
		a.damaged(err)
		return nil
	}
	if changed {
		a.note(`".." in a name becomes "__", and NUL becomes "␀"`, path)
	}
	for _, what := range in.lost {
		a.spend(len(what))
		a.note(what, path)
	}
	if len(parts) == 0 && !in.meta.Mode.IsDir() {
		parts = []string{"UNKNOWN"}
	}
	var n *node
	if in.meta.Mode.IsDir() {
		n = a.directory(parts)
		n.inode = in
	} else {
		last := len(parts) - 1
		n = &node{inode: in, archive: a, parent: a.directory(parts[:last]), name: parts[last]}
		n.attach()
	}
	a.members = append(a.members, n)
	return n
}

func (a *Archive) directory(parts []string) *node {
	dir := a.root
	for _, name := range parts {
		next := dir.children[name]
		if next == nil || !next.isDir() {
			next = a.newDirectory(dir, name)
			next.attach()
		}
		dir = next
	}
	return dir
}

const hiddenMembers = "of members with one name only the last is shown"

// attach puts n into its parent. Of two files with one name the later counts.
// A file never shares a name with a directory, so nothing lies below a link.
func (n *node) attach() {
	a, dir := n.archive, n.parent
	if dir.children == nil {
		dir.children = map[string]*node{}
	}
	old := dir.children[n.name]
	if old != nil && (old.isDir() != n.isDir() || old.tildes != n.tildes) {
		a.note(`a file that is named like a directory gets a "~"`, n.inner())
		file := n
		if n.isDir() || old.tildes > n.tildes {
			file, dir.children[n.name] = old, n
		}
		file.name, file.tildes = file.name+"~", file.tildes+1
		a.spend(nodeCost + len(file.name)) // a crafted name can clash again and again
		file.attach()
		return
	}
	if old != nil {
		if old.inode != n.inode && !n.replaces { // tar links a file that it is given twice to itself
			a.note(hiddenMembers, n.inner())
		}
		first := n
		for first.hides != nil {
			first = first.hides
		}
		first.hides = old
	}
	dir.children[n.name] = n
}

// finishTree numbers the inodes and counts their names.
func (a *Archive) finishTree() {
	var id uint64
	for n := range a.root.all() {
		if n.links++; n.id == 0 {
			id++
			n.id = id
		}
	}
}

// all lists n and what is below it, in order.
func (n *node) all() iter.Seq[*node] {
	return func(yield func(*node) bool) { n.visit(yield) }
}

func (n *node) visit(yield func(*node) bool) bool {
	return yield(n) && !slices.ContainsFunc(n.sorted(), func(child *node) bool { return !child.visit(yield) })
}

func (n *node) sorted() []*node {
	return slices.SortedFunc(maps.Values(n.children), func(a, b *node) int { return strings.Compare(a.name, b.name) })
}

func (n *node) isDir() bool { return n.meta.Mode.IsDir() }

// inner returns the path within the archive, which is empty for the root.
func (n *node) inner() string {
	var parts []string
	for ; n.parent != nil; n = n.parent {
		parts = append(parts, n.name)
	}
	slices.Reverse(parts)
	return strings.Join(parts, "/")
}

func (a *Archive) fail(op, inner string, err error) error {
	return fault.About(op, a.name+"/"+inner, err)
}

func (a *Archive) damageError() (all error) {
	for _, err := range a.damage {
		all = errors.Join(all, a.fail("list", "", err))
	}
	return all
}
