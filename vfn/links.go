package vfn

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"sync"

	"github.com/cofferfs/coffer/internal/sys/posix"
)

// maxHops bounds the links followed within one target, as kernels do.
const maxHops = 40

// Links translates the targets of symbolic links in a mapped tree. Paths and
// targets are slash-separated. An absolute target, and whatever follows a step
// out of the tree, stays as it is.
//
// It reads each map once, so use one for each pass over a tree. It is safe for
// concurrent use.
type Links struct {
	root *os.Root

	mu      sync.Mutex
	tables  map[string]*table // by host directory; nil where there is no map
	planned map[string]string // true targets of links yet to be created
}

// NewLinks returns a translator for the tree at root. It does no I/O.
func NewLinks(root *os.Root) *Links {
	return &Links{root: root, tables: make(map[string]*table)}
}

// ToHost takes the true targets of links that are about to be created, keyed by
// the links' host paths, and returns their host targets under the same keys.
// Call it after every [Profile.Assign] of the tree, and with all its links,
// since one target may lead through another link.
func (l *Links) ToHost(targets map[string]string) (map[string]string, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.planned = targets
	defer func() { l.planned = nil }()
	mapped := make(map[string]string, len(targets))
	for link, target := range targets {
		w := walk{Links: l, dir: path.Dir(link)}
		if mapped[link] = w.translate(target, true, false); w.err != nil {
			return nil, w.err
		}
	}
	return mapped, nil
}

// FromHost returns the true target of the link at a host path, given its target
// on the host. It is the exact inverse of [Links.ToHost], for dangling links
// too. Names in a directory whose map is damaged stay as they are.
func (l *Links) FromHost(link, target string) (string, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	w := walk{Links: l, dir: path.Dir(link)}
	if target = w.translate(target, false, false); w.err != nil {
		return "", w.err
	}
	return target, nil
}

// A walk follows one target through the host's directories.
type walk struct {
	*Links
	dir  string // "" once the walk has left the tree or met a dead end
	hops int
	err  error
}

// translate moves the walk along target, into its last element only if enter.
func (w *walk) translate(target string, toHost, enter bool) string {
	if path.IsAbs(target) || filepath.VolumeName(target) != "" {
		w.dir = ""
		return target
	}
	parts := strings.Split(target, "/")
	for i, part := range parts {
		switch {
		case w.dir == "" || part == "" || part == ".":
		case part == ".." && w.dir == ".":
			w.dir = ""
		case part == "..":
			w.dir = path.Dir(w.dir)
		default:
			host := part
			if t := w.table(); t != nil {
				if parts[i] = t.permute(part, toHost); toHost {
					host = parts[i]
				}
			}
			if enter || i < len(parts)-1 {
				w.enter(posix.Join(w.dir, host))
			}
		}
	}
	return strings.Join(parts, "/")
}

func (w *walk) enter(hostPath string) {
	target, planned := w.planned[hostPath]
	if !planned {
		if info, err := w.root.Lstat(hostPath); err == nil && info.IsDir() {
			w.dir = hostPath
			return
		}
		target, _ = w.root.Readlink(hostPath) // anything else is a dead end
		target = filepath.ToSlash(target)
	}
	if w.hops++; target == "" || w.hops > maxHops {
		w.dir = ""
		return
	}
	w.translate(target, planned, true)
}

func (w *walk) table() *table {
	t, known := w.tables[w.dir]
	if known {
		return t
	}
	// A directory that cannot be searched is a dead end, like a missing one.
	if _, err := w.root.Lstat(posix.Join(w.dir, MapName)); !errors.Is(err, fs.ErrPermission) && !unmapped(w.root, w.dir) {
		v, err := loadView(w.root, w.dir)
		if err != nil {
			w.err = errors.Join(w.err, err)
			return nil
		}
		t = v.table
	}
	w.tables[w.dir] = t
	return t
}

// permute extends the map to a one-to-one function on all names. A dangling
// target spelled like another file's stand-in must not reach that file, so it
// takes the spelling which that file gave up.
func (t *table) permute(s string, toHost bool) string {
	if e := t.byName[s]; toHost && e != nil {
		return e.host
	}
	if e := t.byHost[s]; !toHost && e != nil {
		return e.name
	}
	// Chains do not meet, so with their ends remembered each line is passed once.
	end, known := t.chainEnds[s]
	if known {
		return end
	}
	for end = s; toHost && t.byHost[end] != nil; {
		end = t.byHost[end].name
	}
	for !toHost && t.byName[end] != nil {
		end = t.byName[end].host
	}
	if end != s {
		if t.chainEnds == nil {
			t.chainEnds = map[string]string{}
		}
		t.chainEnds[s] = end
	}
	return end
}
