package vfn

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// A Dir is a host directory tree seen under true names. It is an [fs.FS], and
// safe for use by several goroutines and processes at once.
//
// Paths are those of [fs.ValidPath], but need not be UTF-8. As with [os.Root],
// nothing outside the tree can be reached. Reading needs no write permission.
type Dir struct {
	root    *os.Root
	profile atomic.Pointer[Profile] // auto until the first change
	cache   listingCache
	// writing makes this Dir's writers queue here instead of polling the lock.
	writing sync.Mutex
}

// Open opens an existing host directory. The profile decides how new files are
// named; nil means auto, which is resolved at the first change.
func Open(dir string, p *Profile) (*Dir, error) {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	if p == nil {
		p = auto()
	}
	d := &Dir{root: root}
	d.profile.Store(p)
	return d, nil
}

// Close releases the directory. Files opened through it stay open.
func (d *Dir) Close() error { return d.root.Close() }

// HostPath returns the slash-separated host path of an existing file, relative
// to the tree.
func (d *Dir) HostPath(name string) (string, error) {
	host, err := d.locate(name, &d.cache)
	return host, fault.At("map", name, err)
}

// Open opens a file or directory for reading.
func (d *Dir) Open(name string) (fs.File, error) {
	host, err := d.locate(name, &d.cache)
	if err != nil {
		return nil, fault.At("open", name, err)
	}
	f, err := d.root.Open(host)
	if err != nil {
		return nil, fault.At("open", name, err)
	}
	return &file{File: f, tree: d, name: name, host: host}, nil
}

// Stat describes a file, following a symbolic link.
func (d *Dir) Stat(name string) (fs.FileInfo, error) { return d.stat("stat", name, d.root.Stat) }

// Lstat describes a file or symbolic link.
func (d *Dir) Lstat(name string) (fs.FileInfo, error) { return d.stat("lstat", name, d.root.Lstat) }

func (d *Dir) stat(op, name string, stat func(string) (fs.FileInfo, error)) (fs.FileInfo, error) {
	host, err := d.locate(name, &d.cache)
	if err != nil {
		return nil, fault.At(op, name, err)
	}
	info, err := stat(host)
	if err != nil {
		return nil, fault.At(op, name, err)
	}
	return namedInfo{info, path.Base(name)}, nil
}

// ReadLink returns the true target of a symbolic link.
func (d *Dir) ReadLink(name string) (target string, err error) {
	host, err := d.locate(name, &d.cache)
	if err == nil {
		target, err = d.root.Readlink(host)
	}
	if err == nil {
		target, err = NewLinks(d.root).FromHost(host, filepath.ToSlash(target))
	}
	return target, fault.At("readlink", name, err)
}

// ReadDir lists a directory, sorted by true name. If the map is damaged, it
// returns the host names and an error that matches [ErrDamaged].
func (d *Dir) ReadDir(name string) ([]fs.DirEntry, error) {
	host, err := d.locate(name, &d.cache)
	if err != nil {
		return nil, fault.At("readdir", name, err)
	}
	entries, err := d.list(host)
	return entries, fault.At("readdir", name, err)
}

func (d *Dir) list(dir string) ([]fs.DirEntry, error) {
	v, err := loadView(d.root, dir)
	if err != nil {
		return nil, err
	}
	entries := make([]fs.DirEntry, 0, len(v.files))
	for host := range v.files {
		// This also skips a stand-in that went, with its line, since the listing.
		info, err := d.root.Lstat(posix.Join(dir, host))
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return nil, err
		}
		entries = append(entries, fs.FileInfoToDirEntry(namedInfo{info, v.trueName(host)}))
	}
	slices.SortFunc(entries, func(a, b fs.DirEntry) int { return strings.Compare(a.Name(), b.Name()) })
	return entries, v.damage
}
