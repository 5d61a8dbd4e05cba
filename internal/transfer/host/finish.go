package host

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"syscall"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
	"github.com/cofferfs/coffer/vfn"
)

// deferred is what must wait until all files are written: links, since their
// targets must exist and have their host names, and the metadata of
// directories, which making a file in them would change or be refused by.
type deferred struct {
	symlinks, hardLinks, directories []pending

	first   map[uint64]string // a hard-linked node's ID → where it goes first
	written sync.Map          // those IDs, once that has worked
}

type pending struct {
	item
	hostPath string
	attrs    []vfs.Attr
	err      error

	// A directory that keeps its owner and attributes gets only its time, and
	// this mode unless that is 0.
	keepsOwn bool
	mode     fs.FileMode
}

func newPending(hostPath string, it item) pending {
	attrs, err := it.node.Attrs()
	return pending{item: it, hostPath: hostPath, attrs: attrs, err: err}
}

func (d *deferred) addDirectory(hostPath string, n vfs.Node) {
	if vfs.IsImplied(n) {
		d.addKept(hostPath, 0, n)
		return
	}
	d.directories = append(d.directories, newPending(hostPath, item{node: n, name: path.Base(hostPath)}))
}

// addKept takes a directory that gets nothing from n but the time.
func (d *deferred) addKept(hostPath string, mode fs.FileMode, n vfs.Node) {
	d.directories = append(d.directories, pending{item: item{node: n, name: path.Base(hostPath)}, hostPath: hostPath, keepsOwn: true, mode: mode})
}

// addLink takes an item if it is a symbolic link, or a further name of a file.
func (d *deferred) addLink(dir *directory, it item) bool {
	info := it.node.Info()
	if info.Links <= 1 && info.Mode.Type() != fs.ModeSymlink {
		return false
	}
	hostPath := posix.Join(dir.hostPath, it.name)
	if info.Links > 1 {
		if _, seen := d.first[info.ID]; seen {
			d.hardLinks = append(d.hardLinks, pending{item: it, hostPath: hostPath})
			return true
		}
		if d.first == nil {
			d.first = map[uint64]string{}
		}
		d.first[info.ID] = hostPath
	}
	if info.Mode.Type() == fs.ModeSymlink {
		d.symlinks = append(d.symlinks, newPending(hostPath, it))
	}
	return info.Mode.Type() == fs.ModeSymlink
}

// finish does what was deferred. Directories get their modes even after a
// failure, so that none is left more open, or more closed, than it should be.
func (x *extraction) finish(top *directory) {
	targets := map[string]string{}
	for _, p := range slices.Concat(x.later.symlinks, x.later.hardLinks) {
		if target := p.node.Info().Target; target != "" {
			targets[p.hostPath] = target
		}
	}
	targets, err := vfn.NewLinks(x.root).ToHost(targets)
	if err != nil {
		x.cancel(err)
	}
	w := &worker{extraction: x}
	x.inParents(x.later.symlinks, func(dir *directory, p pending) error { return x.symlink(dir, p, targets[p.hostPath]) })
	x.inParents(x.later.hardLinks, func(dir *directory, p pending) error { return w.hardLink(dir, p, targets[p.hostPath]) })
	slices.Reverse(x.later.directories)
	x.inParents(x.later.directories, x.closeDirectory)
	x.fail(x.syncDirectory(top.file))
}

// inParents calls do with the directory that holds each of some files.
func (x *extraction) inParents(files []pending, do func(*directory, pending) error) {
	var dir *directory
	for _, p := range files {
		var err error
		if parent := path.Dir(p.hostPath); dir == nil || dir.hostPath != parent {
			if dir != nil {
				dir.release()
			}
			dir, err = x.openDirectory(x.root, filepath.FromSlash(parent), parent)
		}
		if err == nil {
			err = errors.Join(p.err, do(dir, p))
		}
		x.fail(err)
	}
	if dir != nil {
		dir.release()
	}
}

func (x *extraction) symlink(dir *directory, p pending, target string) error {
	info := p.node.Info()
	return x.create(dir, p.item, func(e entry) error {
		if err := dir.root.Symlink(filepath.FromSlash(target), e.name); errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.EPERM) {
			return fmt.Errorf("the host has no symbolic links here, so this one to %q is left out", info.Target)
		} else if err != nil {
			return err
		}
		x.setMeta(e, info.Meta, p.attrs)
		x.later.written.Store(info.ID, true)
		return nil
	})
}

// hardLink makes a copy where it cannot make a link.
func (w *worker) hardLink(dir *directory, p pending, target string) error {
	info := p.node.Info()
	if _, ok := w.later.written.Load(info.ID); ok {
		var linkErr error
		err := w.create(dir, p.item, func(e entry) error {
			linkErr = w.root.Link(filepath.FromSlash(w.later.first[info.ID]), filepath.FromSlash(posix.Join(dir.hostPath, e.name)))
			return linkErr
		})
		if linkErr == nil || errors.Is(linkErr, fs.ErrExist) {
			w.Progress(info.Size)
			return err
		}
		w.warnOnce("hard links, so they become copies", hostJoin(w.path, p.hostPath), linkErr)
	} else {
		w.later.first[info.ID] = p.hostPath
	}
	if target != "" {
		return w.symlink(dir, p, target)
	}
	return w.write(dir, p.item)
}

func (x *extraction) closeDirectory(parent *directory, p pending) (err error) {
	e := x.entry(parent, p.name)
	if e.file, err = parent.root.OpenFile(p.name, openFlags, 0); err != nil {
		return fault.At("open", e.path, err)
	}
	defer e.file.Close()
	if p.keepsOwn {
		if p.mode != 0 {
			x.warnOnce("modes", e.path, e.chmod(p.mode))
		}
		x.warnOnce("some times", e.path, setTime(e, p.node.Info().ModTime))
	} else {
		x.setMeta(e, p.node.Info().Meta, p.attrs)
	}
	return x.syncDirectory(e.file)
}

func (x *extraction) syncDirectory(dir *os.File) error {
	if !x.Durable || runtime.GOOS == "windows" {
		return nil
	}
	return dir.Sync()
}
