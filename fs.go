package coffer

import (
	"errors"
	"io"
	"io/fs"
	"path"
	"strings"
	"time"

	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// FS returns the tree as a file system, for as long as the transaction lasts.
// It also implements [fs.ReadFileFS], [fs.StatFS] and [fs.ReadLinkFS], and its
// files seek. The Sys method of a FileInfo returns the object's [Info]. Unlike
// [fs.ValidPath], it accepts names that are not UTF-8.
func (tx *Tx) FS() fs.FS { return objectFS{tx, schema.RootID} }

// FS is [Tx.FS] for the tree below the object.
func (o *Object) FS() fs.FS { return objectFS{o.tx, o.id} }

type objectFS struct {
	tx   *Tx
	root uint64
}

// State implements [schema.Holder].
func (fsys objectFS) State() *schema.State { return &fsys.tx.state }

func (fsys objectFS) find(op, name string, how walkMode) (*Object, fileInfo, error) {
	if !fs.ValidPath(strings.ToValidUTF8(name, "?")) {
		return nil, fileInfo{}, fault.About(op, name, fs.ErrInvalid)
	}
	held := fsys.tx.lock()
	o, err := fsys.tx.walk(fsys.root, ".", name, how, 0)
	held.unlock()
	if errors.Is(err, fs.ErrNotExist) {
		err = fs.ErrNotExist // os.IsNotExist knows no other
	}
	if err != nil {
		return nil, fileInfo{}, fault.About(op, name, err)
	}
	info, err := o.Info()
	info.Name = path.Base(name)
	return o, fileInfo{info}, err
}

func (fsys objectFS) Open(name string) (fs.File, error) {
	o, info, err := fsys.find("open", name, 0)
	if err != nil {
		return nil, err
	}
	f := fsFile{o.File(), info}
	if info.IsDir() {
		return &fsDir{fsFile: f}, nil
	}
	return f, nil
}

func (fsys objectFS) ReadFile(name string) ([]byte, error) {
	o, info, err := fsys.find("open", name, 0)
	if err == nil && info.IsDir() && info.Size() == 0 {
		err = o.wrap("read", errIsDir)
	}
	if err != nil {
		return nil, err
	}
	return o.Content()
}

var errIsDir = fault.Refuse(errors.Join(fs.ErrInvalid, fault.ErrIsDir), "is a directory")

func (fsys objectFS) Stat(name string) (fs.FileInfo, error) { return fsys.stat("stat", name, 0) }

func (fsys objectFS) Lstat(name string) (fs.FileInfo, error) {
	return fsys.stat("lstat", name, keepLastLink)
}

func (fsys objectFS) stat(op, name string, how walkMode) (fs.FileInfo, error) {
	_, info, err := fsys.find(op, name, how)
	if err != nil {
		return nil, err
	}
	return info, nil
}

func (fsys objectFS) ReadLink(name string) (string, error) {
	_, info, err := fsys.find("readlink", name, keepLastLink)
	if err == nil && info.Mode().Type() != fs.ModeSymlink {
		err = fault.About("readlink", name, fault.Refuse(fs.ErrInvalid, "not a symbolic link"))
	}
	return info.info.Target, err
}

type fileInfo struct{ info Info }

func (fi fileInfo) Name() string       { return fi.info.Name }
func (fi fileInfo) Size() int64        { return fi.info.Size }
func (fi fileInfo) Mode() fs.FileMode  { return fi.info.Mode }
func (fi fileInfo) ModTime() time.Time { return fi.info.ModTime }
func (fi fileInfo) IsDir() bool        { return fi.info.Mode.IsDir() }
func (fi fileInfo) Sys() any           { return fi.info }

type fsFile struct {
	content *File
	info    fileInfo
}

func (f fsFile) Stat() (fs.FileInfo, error)                { return f.info, nil }
func (f fsFile) Read(p []byte) (int, error)                { return f.content.Read(p) }
func (f fsFile) ReadAt(p []byte, off int64) (int, error)   { return f.content.ReadAt(p, off) }
func (f fsFile) Seek(off int64, whence int) (int64, error) { return f.content.Seek(off, whence) }
func (f fsFile) WriteTo(w io.Writer) (int64, error)        { return f.content.WriteTo(w) }
func (f fsFile) Close() error                              { return nil }

type fsDir struct {
	fsFile
	after string
}

func (d *fsDir) Read(p []byte) (int, error) {
	if d.info.Size() == 0 {
		return 0, d.content.o.wrap("read", errIsDir)
	}
	return d.fsFile.Read(p)
}

func (d *fsDir) ReadDir(n int) (entries []fs.DirEntry, _ error) {
	for child, err := range locked(d.content.o.tx, d.content.o.children(d.after)) {
		var info Info
		if err == nil {
			info, err = child.Info()
		}
		if err != nil {
			return entries, err
		}
		entries, d.after = append(entries, fs.FileInfoToDirEntry(fileInfo{info})), info.Name
		if len(entries) == n {
			break
		}
	}
	if n > 0 && len(entries) == 0 {
		return nil, io.EOF
	}
	return entries, nil
}
