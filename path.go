package coffer

import (
	"errors"
	"io/fs"
	"strings"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// Paths are names joined by slashes, from the root or from an object. Empty
// names and "." are skipped, and ".." goes up. Symbolic links are followed as
// long as they stay below where the path starts.

const maxSymlinks = 40

// How a walk treats the names of a path.
type walkMode int

const (
	keepLastLink walkMode = 1 << iota
	makeParents
	makeLast // with the given mode
)

var errOutside = fault.Refuse(fs.ErrNotExist, "the path, or a symbolic link on it, leads outside")

// walk resolves path from the object with an id and a path of its own.
func (tx *Tx) walk(start uint64, startPath, path string, how walkMode, mode fs.FileMode) (*Object, error) {
	if err := tx.readable(); err != nil {
		return nil, err
	}
	var buf [16]uint64
	trail, rest, followed, making := append(buf[:0], start), path, 0, false
	for rest != "" {
		var name string
		name, rest, _ = strings.Cut(rest, "/")
		if rest = strings.TrimLeft(rest, "/"); name == "" || name == "." {
			continue
		}
		if name == ".." {
			if trail = trail[:len(trail)-1]; len(trail) == 0 {
				return nil, errOutside
			}
			continue
		}
		dir := trail[len(trail)-1]
		l, found, err := tx.state.Lookup(dir, name)
		if err == nil && !found && !making && how&makeParents != 0 {
			making, err = true, checkNewPath(name+"/"+rest)
		}
		switch {
		case err != nil || found:
		case rest == "" && how&makeLast != 0:
			l, err = tx.makeEntry(dir, name, mode)
		case how&makeParents != 0:
			l, err = tx.makeEntry(dir, name, fs.ModeDir|0o755)
		default:
			err = errNoObject
		}
		if err != nil {
			return nil, err
		}
		if !l.Symlink || rest == "" && how&keepLastLink != 0 {
			trail = append(trail, l.ID)
			continue
		}
		symlink, err := tx.state.Follow(dir, l)
		switch followed++; {
		case err != nil:
			return nil, err
		case followed > maxSymlinks:
			return nil, fault.Refuse(fs.ErrInvalid, "too many levels of symbolic links")
		case strings.HasPrefix(symlink.Target, "/"):
			return nil, errOutside
		}
		rest = symlink.Target + "/" + rest
	}
	o := &Object{tx: tx, id: trail[len(trail)-1], path: startPath}
	if path = strings.Trim(path, "/"); path != "" && path != "." {
		o.path = posix.Join(startPath, path)
	}
	_, err := o.record()
	if errors.Is(err, errNoObject) && len(trail) > 1 {
		err = pager.Damaged("a directory entry names object %d, which is missing", o.id)
	}
	if err != nil {
		return nil, err
	}
	return o, nil
}

func (tx *Tx) makeEntry(dir uint64, name string, mode fs.FileMode) (schema.Link, error) {
	child, err := (&Object{tx: tx, id: dir}).newChild(name, newMeta(mode))
	if err != nil {
		return schema.Link{}, err
	}
	return schema.Link{ID: child.id}, nil
}

// checkNewPath refuses the missing part of a path if only some of it could be made.
func checkNewPath(path string) error {
	for name := range strings.SplitSeq(path, "/") {
		if name == ".." {
			return errNoObject
		}
		if name != "" && name != "." {
			if err := schema.CheckName(name); err != nil {
				return err
			}
		}
	}
	return nil
}

// make walks a path and makes what is missing: directories, then one of a mode.
func (tx *Tx) make(start uint64, startPath, path string, mode fs.FileMode) (o *Object, err error) {
	err = tx.write(func() error {
		if err = checkPathSize(path); err == nil {
			o, err = tx.walk(start, startPath, path, makeParents|makeLast, mode)
		}
		return err
	})
	return o, err
}

// split returns the directory that holds a path's last name, and that name.
func (tx *Tx) split(path string, create bool) (dir *Object, name string, err error) {
	path = strings.TrimRight(path, "/")
	slash := strings.LastIndexByte(path, '/')
	parent, name := path[:slash+1], path[slash+1:]
	if name == "" || name == "." {
		return nil, "", fault.Refuse(fs.ErrInvalid, "that is the root, or ends in a dot")
	}
	if err := schema.CheckName(name); err != nil {
		return nil, "", err
	}
	if create {
		dir, err = tx.make(schema.RootID, ".", parent, fs.ModeDir|0o755)
	} else {
		dir, err = tx.walk(schema.RootID, ".", parent, 0, 0)
	}
	return dir, name, err
}

func (tx *Tx) lockedSplit(path string, create bool) (dir *Object, name string, err error) {
	defer tx.lock().unlock()
	return tx.split(path, create)
}

// Object returns the object at a path.
func (tx *Tx) Object(path string) (*Object, error) {
	defer tx.lock().unlock()
	o, err := tx.walk(schema.RootID, ".", path, 0, 0)
	return o, fault.About("open", path, err)
}

// Object returns the object at a path below this one.
func (o *Object) Object(path string) (*Object, error) {
	defer o.tx.lock().unlock()
	below, err := o.tx.walk(o.id, o.path, path, 0, 0)
	if err != nil {
		return nil, fault.About("open", posix.Join(o.path, path), err)
	}
	return below, nil
}

// ObjectNoFollow is Object, but returns a symbolic link at the end of the path itself.
func (tx *Tx) ObjectNoFollow(path string) (*Object, error) {
	defer tx.lock().unlock()
	o, err := tx.walk(schema.RootID, ".", path, keepLastLink, 0)
	return o, fault.About("open", path, err)
}

// Create returns the object at a path, and makes it, with its parents, if it is
// missing. Options other than nil apply as long as the object has no keys, items
// or stack; after that it keeps those it has. An object that is made so is a
// directory until it gets content; [Tx.WriteFile] makes a file, even an empty one.
func (tx *Tx) Create(path string, options *ObjectOptions) (*Object, error) {
	return (&Object{tx: tx, id: schema.RootID, path: "."}).Create(path, options)
}

// Create is [Tx.Create] for a path below this object.
func (o *Object) Create(path string, options *ObjectOptions) (*Object, error) {
	defer o.tx.lock().unlock()
	err := options.check()
	var made *Object
	if err == nil {
		made, err = o.tx.make(o.id, o.path, path, fs.ModeDir|0o755)
	}
	if err != nil {
		return nil, fault.About("create", posix.Join(o.path, path), err)
	}
	if err := made.configure(options); err != nil {
		return nil, err
	}
	return made, nil
}

// WriteFile replaces the content of the file at a path. If the file is missing
// it is made with the given permissions, and so are its parents.
func (tx *Tx) WriteFile(path string, data []byte, perm fs.FileMode) error {
	defer tx.lock().unlock()
	o, err := tx.make(schema.RootID, ".", path, perm&^fs.ModeType)
	if err != nil {
		return fault.About("write", path, err)
	}
	return o.setContent(data)
}

// ReadFile returns a copy of the content of the object at a path.
func (tx *Tx) ReadFile(path string) ([]byte, error) {
	o, err := tx.Object(path)
	if err != nil {
		return nil, err
	}
	return o.Content()
}

// Symlink makes a symbolic link at path, with its parents.
func (tx *Tx) Symlink(target, path string) error {
	m := newMeta(fs.ModeSymlink | 0o777)
	m.Target = target
	if err := m.applyTo(new(schema.Record)); err != nil {
		return fault.About("symlink", path, err)
	}
	dir, name, err := tx.lockedSplit(path, true)
	if err != nil {
		return fault.About("symlink", path, err)
	}
	_, err = dir.NewChild(name, m)
	return err
}

// Link makes newPath, whose directory exists, a hard link to the file at oldPath.
func (tx *Tx) Link(oldPath, newPath string) error {
	target, err := tx.ObjectNoFollow(oldPath)
	if err != nil {
		return err
	}
	dir, name, err := tx.lockedSplit(newPath, false)
	if err != nil {
		return fault.About("link", newPath, err)
	}
	return dir.LinkChild(name, target)
}

// Rename is [Object.RenameChild] by paths.
func (tx *Tx) Rename(oldPath, newPath string) error {
	oldDir, oldName, err := tx.lockedSplit(oldPath, false)
	if err != nil {
		return fault.About("rename", oldPath, err)
	}
	newDir, newName, err := tx.lockedSplit(newPath, false)
	if err != nil {
		return fault.About("rename to", newPath, err)
	}
	return oldDir.RenameChild(oldName, newDir, newName)
}

// Remove removes the object at a path, which must have no children.
func (tx *Tx) Remove(path string) error { return tx.remove(path, false) }

// RemoveAll removes the object at a path with everything below it. As with
// os.RemoveAll, a missing one is no error.
func (tx *Tx) RemoveAll(path string) error {
	if err := tx.remove(path, true); !errors.Is(err, errNoObject) {
		return err
	}
	return nil
}

func (tx *Tx) remove(path string, recursive bool) error {
	defer tx.lock().unlock()
	return fault.About("remove", path, tx.write(func() error {
		dir, name, err := tx.split(path, false)
		if err != nil {
			return err
		}
		return dir.removeChild(name, recursive)
	}))
}
