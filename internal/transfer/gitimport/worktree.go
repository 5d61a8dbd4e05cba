package gitimport

import (
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/githistory"
)

// maxBuffered is the largest file that is written in one piece.
const maxBuffered = 4 << 20

// A worktree applies patches to a coffer's tree. That may lack what a patch expects,
// since a purge may have taken it.
type worktree struct {
	tx       *coffer.Tx
	warn     func(error)
	reported map[string]bool // the paths that have had a warning
	buffer   []byte

	// These are of one patch.
	patch githistory.Patch
	dirs  map[string]*coffer.Object // that lead to its changes
}

func (w *worktree) apply(p githistory.Patch, blobs *githistory.Blobs) error {
	root, err := w.tx.Object(".")
	if err != nil {
		return err
	}
	w.patch, w.dirs = p, map[string]*coffer.Object{"": root}
	// A renamed file waits at the top, as its new path may be free only once all old ones are.
	aside := rand.Text()
	for i, c := range p.Changes {
		if c.Old == "" || c.Old == c.New {
			continue
		}
		dir, name, err := w.parent(c.Old, false)
		if err == nil && c.New == "" {
			err = dir.RemoveChild(name)
		} else if err == nil {
			err = dir.RenameChild(name, root, aside+strconv.Itoa(i))
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	for i, c := range p.Changes {
		if c.New == "" {
			continue
		}
		waiting := ""
		if c.Old != "" && c.Old != c.New {
			waiting = aside + strconv.Itoa(i)
		}
		err := w.put(c, waiting, blobs)
		if errors.Is(err, coffer.ErrTooLarge) || errors.Is(err, fs.ErrInvalid) {
			w.report(c.New, "is left out: "+fault.Bare(err).Error())
			if err = nil; waiting != "" {
				err = w.tx.RemoveAll(waiting)
			}
		}
		if err != nil {
			return err
		}
	}
	return w.finishDirs()
}

func (w *worktree) report(path, what string) {
	if !w.reported[path] {
		w.reported[path] = true
		w.warn(fault.Errorf("commit %.12s: %.300q %s", w.patch.Commit.Hash, path, what))
	}
}

func split(path string) (dir, name string) {
	i := strings.LastIndexByte(path, '/')
	return path[:max(i, 0)], path[i+1:]
}

// parent returns the directory of a path. It follows no symbolic link.
func (w *worktree) parent(path string, create bool) (dir *coffer.Object, name string, _ error) {
	path, name = split(path)
	if dir = w.dirs[path]; dir != nil {
		return dir, name, nil
	}
	above, dirName, err := w.parent(path, create)
	if err != nil {
		return nil, "", err
	}
	if dir, err = above.Child(dirName); create && errors.Is(err, fs.ErrNotExist) {
		dir, err = above.NewChild(dirName, w.meta(fs.ModeDir|0o755))
	}
	if err == nil {
		w.dirs[path] = dir
	}
	return dir, name, err
}

func (w *worktree) meta(mode fs.FileMode) coffer.Meta {
	uid, gid := schema.ProcessOwner()
	return coffer.Meta{Mode: mode, ModTime: w.patch.Time, UID: uint32(uid), GID: uint32(gid)}
}

// put makes the new side of a change. waiting is the name at the top of a file that is being renamed.
func (w *worktree) put(c githistory.Change, waiting string, blobs *githistory.Blobs) (err error) {
	var size int64
	if c.HasContent() {
		if size, err = blobs.Next(); err != nil {
			return err
		}
	}
	dir, name, err := w.parent(c.New, true)
	if err != nil {
		return err
	}
	if w.dirs[c.New] != nil { // a directory that has been emptied
		maps.DeleteFunc(w.dirs, func(path string, _ *coffer.Object) bool { return path == c.New || strings.HasPrefix(path, c.New+"/") })
		if err := dir.RemoveChild(name); err != nil {
			return err
		}
	}
	if waiting != "" {
		if err := w.dirs[""].RenameChild(waiting, dir, name); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	meta := w.meta(c.Mode)
	switch c.Mode.Type() {
	case fs.ModeDir:
		w.report(c.New, "is a submodule, and is stored as an empty directory")
	case fs.ModeSymlink:
		target, err := io.ReadAll(io.LimitReader(blobs, maxBuffered))
		if meta.Target = string(target); err != nil {
			return err
		}
	}
	o, isNew, err := obtain(dir, name, meta)
	if err == nil && c.Mode.IsRegular() && (isNew || !c.SameContent) {
		err = w.write(o, blobs, size)
	}
	if err != nil {
		return err
	}
	return o.SetMeta(meta)
}

// obtain returns the child with a name if it has the right type, and otherwise a new one.
func obtain(dir *coffer.Object, name string, meta coffer.Meta) (o *coffer.Object, isNew bool, err error) {
	if o, err = dir.Child(name); err == nil {
		info, err := o.Info()
		if err != nil || info.Mode.Type() == meta.Mode.Type() {
			return o, false, err
		}
		if err := dir.RemoveChild(name); err != nil {
			return nil, false, err
		}
	} else if !errors.Is(err, fs.ErrNotExist) {
		return nil, false, err
	}
	o, err = dir.NewChild(name, meta)
	return o, true, err
}

func (w *worktree) write(o *coffer.Object, content io.Reader, size int64) error {
	n := int(min(size, maxBuffered))
	w.buffer = slices.Grow(w.buffer[:0], n)[:n]
	if size <= maxBuffered {
		if _, err := io.ReadFull(content, w.buffer); err != nil {
			return err
		}
		return o.SetContent(w.buffer)
	}
	f := o.File()
	if err := f.Truncate(0); err != nil {
		return err
	}
	_, err := io.CopyBuffer(f, content, w.buffer)
	return errors.Join(err, f.Close())
}

// finishDirs removes the directories that are now empty, and gives the commit's time
// to the others that lead to a change.
func (w *worktree) finishDirs() error {
	for _, path := range slices.Backward(slices.Sorted(maps.Keys(w.dirs))) {
		info, err := w.dirs[path].Info()
		switch above, name := split(path); {
		case err != nil:
		case info.Children == 0 && path != "":
			err = w.dirs[above].RemoveChild(name)
		default:
			err = w.dirs[path].SetModTime(w.patch.Time)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
