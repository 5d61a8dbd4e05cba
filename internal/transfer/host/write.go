package host

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

const bufferSize = 512 << 10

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
	return entry{dir: dir, name: name, path: hostJoin(x.path, posix.Join(dir.hostPath, name))}
}

// create makes an item exclusively. One that replaces another is made under a
// temporary name first, so that a failure loses nothing.
func (x *extraction) create(dir *directory, it item, make func(entry) error) error {
	if err := x.ctx.Err(); err != nil {
		return err
	}
	hostPath := posix.Join(dir.hostPath, it.name)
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

// blame names the copy in an error, unless that is the source's.
func (x *extraction) blame(hostPath string, err error) error {
	if source, ok := errors.AsType[vfs.SourceError](err); ok {
		return source.Err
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
	// Opening it may have found another file under its name.
	if err == nil && info.Links > 1 && it.node.Info().ID == info.ID {
		w.later.written.Store(info.ID, true)
	}
	return err
}

func (w *worker) writeFile(e entry, src vfs.Node, attrs []vfs.Attr) (err error) {
	info := src.Info()
	// Until it has its group and its access list, nobody else may open it.
	perm := info.Mode.Perm()
	if !e.dir.private {
		perm &= 0o700
	}
	if len(attrs) > 0 {
		perm |= 0o200
	}
	if info.Size > bufferSize {
		if e.file, err = w.writeUnnamed(e, src, perm); err != nil {
			return err
		}
	}
	if e.file == nil {
		if e.file, err = e.dir.root.OpenFile(e.name, os.O_WRONLY|os.O_CREATE|os.O_EXCL|openFlags, perm); err != nil {
			return err
		}
		if info.Size > 0 || vfs.SizeUnsure(src) {
			err = w.copyContent(e.file, src)
		}
	}
	if err == nil {
		if w.setMeta(e, src.Info().Meta, attrs); w.Durable {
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

// writeUnnamed gives a file its name only once it is whole, so that even a killed
// process leaves no part. It returns neither file nor error if the host cannot do so.
func (w *worker) writeUnnamed(e entry, src vfs.Node, perm fs.FileMode) (*os.File, error) {
	if w.cannotName.Load() {
		return nil, nil
	}
	f := openUnnamed(e, perm)
	if f == nil {
		return nil, nil
	}
	err := w.copyContent(f, src)
	if err == nil {
		if err = giveName(f, e); err == nil {
			return f, nil
		} else if !errors.Is(err, fs.ErrExist) {
			w.cannotName.Store(true)
			err = nil
		}
	}
	f.Close()
	return nil, err
}

func (w *worker) copyContent(f *os.File, src vfs.Node) error {
	content, err := vfs.Open(w.ctx, src)
	if err != nil {
		return vfs.FromSource(err)
	}
	defer content.Close()
	if w.buffer == nil {
		w.buffer = make([]byte, bufferSize)
	}
	again := false
	_, err = vfs.Reread(src, w.Reporter, func(size int64, progress func(int64)) (int64, error) {
		if again {
			if err := f.Truncate(0); err != nil {
				return 0, err
			}
		}
		again = true
		return vfs.Copy(w.ctx, f, content, size, w.buffer, progress)
	})
	return err
}

var errIsSource = fault.Errorf("it is what is being read, and is left alone; write to another directory")

var errExists = fault.New(fs.ErrExist, "it exists and is left alone; --overwrite replaces it")

func (x *extraction) creationError(hostPath string, err error) error {
	if errors.Is(err, fs.ErrExist) && !errors.Is(err, errExists) {
		err = fault.Errorf("%w under this or an equivalent name; if the host ignores case or accents, use --host auto", fs.ErrExist)
	}
	return fault.At("create", hostJoin(x.path, hostPath), err)
}
