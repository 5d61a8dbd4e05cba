package host

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/vfs"
)

type worker struct {
	*extraction
	buffer []byte
}

// An entry is a name in an open directory.
type entry struct {
	dir  *directory
	name string
	path string   // for messages, and for calls that take no directory
	file *os.File // if it is open
}

func (x *extraction) entry(dir *directory, name string) entry {
	return entry{dir: dir, name: name, path: hostJoin(x.path, vfs.Join(dir.hostPath, name))}
}

// create makes an item exclusively. One that replaces another is made under a
// temporary name first, so that a failure loses nothing.
func (x *extraction) create(dir *directory, it item, make func(entry) error) error {
	if err := x.ctx.Err(); err != nil {
		return err
	}
	hostPath := vfs.Join(dir.hostPath, it.name)
	if !it.exists {
		return x.blame(hostPath, make(x.entry(dir, it.name)))
	}
	old, statErr := dir.root.Lstat(it.name)
	if statErr == nil && os.SameFile(old, x.Source) {
		return x.creationError(hostPath, errIsSource)
	}
	if !x.Overwrite {
		return x.creationError(hostPath, errExists)
	}
	temp := "CF" + rand.Text()[:6] // legal on every host
	if err := make(x.entry(dir, temp)); err != nil {
		return x.blame(hostPath, err)
	}
	var err error
	if statErr == nil && old.IsDir() && dir.root.Remove(it.name) != nil {
		err = errors.New("a directory that is not empty is in the way")
	} else {
		err = dir.root.Rename(temp, it.name)
	}
	_ = dir.root.Remove(temp) // left by a failure, or if both were links to one file
	return x.creationError(hostPath, err)
}

// A sourceError already names the file that it concerns.
type sourceError struct{ error }

func (x *extraction) blame(hostPath string, err error) error {
	if source, ok := errors.AsType[sourceError](err); ok {
		return source.error
	}
	if err == nil {
		return nil
	}
	return x.creationError(hostPath, err)
}

func (w *worker) write(dir *directory, it item) error {
	info := it.node.Info()
	attrs, err := it.node.Attrs()
	if err != nil {
		return err
	}
	err = w.create(dir, it, func(e entry) error {
		if info.Mode.IsRegular() {
			return w.writeFile(e, it.node, attrs)
		}
		if err := makeSpecial(e, info.Meta); err != nil {
			return err
		}
		w.setMeta(e, info.Meta, attrs)
		return nil
	})
	if err == nil && info.Links > 1 {
		w.later.written.Store(info.ID, true)
	}
	return err
}

func (w *worker) writeFile(e entry, src vfs.Node, attrs []vfs.Attr) (err error) {
	info := src.Info()
	perm := info.Mode.Perm()
	if len(attrs) > 0 {
		perm |= 0o200
	}
	if e.file, err = e.dir.root.OpenFile(e.name, os.O_WRONLY|os.O_CREATE|os.O_EXCL|openFlags, perm); err != nil {
		return err
	}
	if info.Size > 0 {
		err = w.copyContent(e.file, src)
	}
	if err == nil {
		if w.setMeta(e, info.Meta, attrs); w.Durable {
			err = e.file.Sync()
		}
	}
	if closeErr := e.file.Close(); err == nil {
		err = closeErr
	}
	if err != nil {
		_ = e.dir.root.Remove(e.name) // a part must not pass for the whole
	}
	return err
}

func (w *worker) copyContent(f *os.File, src vfs.Node) error {
	content, err := src.Open()
	if err != nil {
		return sourceError{err}
	}
	defer content.Close()
	if w.buffer == nil {
		w.buffer = make([]byte, 512<<10)
	}
	var done int64
	for extent, err := range content.Extents() {
		if err != nil {
			return sourceError{err}
		}
		for off, end := extent.Offset, extent.Offset+extent.Length; off < end; {
			part := w.buffer[:min(end-off, int64(len(w.buffer)))]
			if n, err := content.ReadAt(part, off); err != nil && (n < len(part) || !errors.Is(err, io.EOF)) {
				if errors.Is(err, io.EOF) {
					err = vfs.PathError("read", src.Path(), io.ErrUnexpectedEOF)
				}
				return sourceError{err}
			}
			if _, err := f.WriteAt(part, off); err != nil {
				return err
			}
			off += int64(len(part))
			w.Progress(off - done)
			if done = off; w.ctx.Err() != nil {
				return w.ctx.Err()
			}
		}
	}
	if size := src.Info().Size; done < size {
		w.Progress(size - done)
		return f.Truncate(size)
	}
	return nil
}

var superuser = os.Geteuid() == 0

// setMeta warns of whatever the host refuses. The order matters: changing the
// owner clears set-id bits and capabilities, and attributes need write permission.
func (x *extraction) setMeta(e entry, m coffer.Meta, attrs []vfs.Attr) {
	root := e.dir.root
	stat, chown, chmod := func() (fs.FileInfo, error) { return root.Lstat(e.name) },
		func(uid, gid int) error { return root.Lchown(e.name, uid, gid) },
		func(mode fs.FileMode) error { return root.Chmod(e.name, mode) }
	if e.file != nil {
		stat, chown, chmod = e.file.Stat, e.file.Chown, e.file.Chmod
	}
	have, err := stat()
	if x.warnOnce("metadata", e.path, err); err != nil {
		return
	}
	if uid, gid := owner(have); uid != m.UID || gid != m.GID {
		if err = fs.ErrPermission; superuser || uid == m.UID {
			err = chown(int(m.UID), int(m.GID))
		}
		if superuser {
			x.warnOnce("owners", e.path, err)
		}
		if err != nil && !m.Mode.IsDir() {
			m.Mode &^= fs.ModeSetuid | fs.ModeSetgid // they would grant the wrong owner's rights
		}
	}
	for _, attr := range attrs {
		if err := setAttr(e, attr); err != nil {
			x.warnOnce("some extended attributes", e.path, fmt.Errorf("%q: %w", attr.Name, err))
		}
	}
	if (have.Mode() != m.Mode || len(attrs) > 0) && m.Mode.Type() != fs.ModeSymlink {
		x.warnOnce("modes", e.path, chmod(m.Mode))
	}
	err = setTime(e, m.ModTime)
	// Hosts clamp a time without saying so, but all reach from 1981 to 2037.
	if year := m.ModTime.Year(); err == nil && (year < 1981 || year > 2037) {
		if have, err = stat(); err == nil && have.ModTime().Sub(m.ModTime).Abs().Seconds() > 2 {
			err = fmt.Errorf("the year %d is out of its range", year)
		}
	}
	x.warnOnce("some times", e.path, err)
}
