package archive

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"syscall"

	"golang.org/x/text/unicode/norm"

	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// child ignores case and the form of accents in NuFX, unless there is an exact match.
func (n *node) child(name string) *node {
	found := n.children[name]
	if found == nil && n.archive.format == nufxFormat {
		name = norm.NFC.String(name)
		for other, child := range n.children {
			if strings.EqualFold(other, name) && (found == nil || other < found.name) {
				found = child
			}
		}
	}
	return found
}

// Lookup returns the node at a slash-separated path. Symbolic links lead only
// to what is in the archive; one at the path's end counts if follow is set.
func (a *Archive) Lookup(path string, follow bool) (vfs.Node, error) {
	n, err := a.find(path, follow)
	switch {
	case err != nil && len(a.damage) > 0:
		return nil, errors.Join(err, a.damageError())
	case err != nil:
		return nil, err
	case len(a.damage) > 0 && n.isDir():
		return incomplete{n}, nil
	}
	return n, nil
}

func (a *Archive) find(path string, follow bool) (*node, error) {
	n, hops := a.root, 0
	// Each link puts its target on top of what is left to follow.
	for left := []string{path}; len(left) > 0; {
		name, rest, more := strings.Cut(left[len(left)-1], "/")
		if left = left[:len(left)-1]; more {
			left = append(left, rest)
		}
		next := n.parent
		if name == "" || name == "." {
			continue
		} else if name != ".." {
			next = n.child(name)
		}
		switch {
		case next == nil:
			return nil, a.fail("open", path, fs.ErrNotExist)
		case next.meta.Target == "" || len(left) == 0 && !follow:
			n = next
		case next.meta.Target[0] == '/':
			return nil, a.fail("open", path, fmt.Errorf("%w: a link leads out of the archive", fs.ErrNotExist))
		case hops == maxHops:
			return nil, a.fail("open", path, syscall.ELOOP)
		default:
			left, hops = append(left, next.meta.Target), hops+1
		}
	}
	return n, nil
}

// exactly returns the node that a stored name has become, or nil.
func (a *Archive) exactly(path string) *node {
	parts, _, _ := safeParts(path)
	n := a.root
	for _, name := range parts {
		if n = n.children[name]; n == nil {
			break
		}
	}
	return n
}
