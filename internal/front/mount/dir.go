//go:build (linux && !386 && !arm && !mips && !mipsle) || darwin

package mount

import (
	"errors"
	"io/fs"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/cofferfs/coffer"
)

const (
	// maxName is the longest name that FUSE carries on every kernel.
	maxName = 1024

	renameNoReplace = 1 // as in Linux's renameat2
)

func (f *fileSystem) Lookup(_ <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	return f.do(in.NodeId, func(dir *node) error {
		if len(name) > maxName {
			return syscall.ENAMETOOLONG
		}
		if err := f.refresh(); err != nil {
			return err
		}
		if dir.object == 0 {
			return f.enterSnapshot(name, out)
		}
		o, err := f.object(dir)
		if err != nil {
			return err
		}
		child, err := o.Child(name)
		if errors.Is(err, fs.ErrNotExist) && name == snapshotsName && dir.id == fuse.FUSE_ROOT_ID && dir.snapshot == 0 {
			f.enterSnapshots(dir, out)
			return nil
		}
		if err == nil {
			err = f.enter(dir.snapshot, child, out)
		}
		if err == nil {
			f.byID[out.NodeId].placeAt(dir, name)
			f.offerLease(dir, name, out)
		}
		return err
	})
}

// create makes a child of any type for the caller of a request, who may go on writing it.
func (f *fileSystem) create(dir *coffer.Object, in *fuse.InHeader, name string, m coffer.Meta, writing bool, out *fuse.EntryOut) error {
	parent, err := dir.Info()
	if err != nil {
		return err
	}
	m.ModTime, m.UID, m.GID = time.Now(), in.Uid, in.Gid
	if parent.Mode&fs.ModeSetgid != 0 {
		if m.GID = parent.GID; m.Mode.IsDir() {
			m.Mode |= fs.ModeSetgid
		}
	}
	child, err := dir.NewChild(name, m)
	if err == nil {
		err = f.enter(0, child, out)
	}
	if err != nil {
		return err
	}
	n := f.byID[out.NodeId]
	f.batch.written[n.object] = true
	f.touch(n)
	out.Attr = n.attr
	n.placeAt(f.byID[in.NodeId], name)
	return f.inherit(f.byID[in.NodeId], name, n, child, writing)
}

func (f *fileSystem) make(cancel <-chan struct{}, in *fuse.InHeader, name string, m coffer.Meta, out *fuse.EntryOut) fuse.Status {
	return f.change(cancel, in.NodeId, entryCost+len(m.Target), func(_ *node, dir *coffer.Object) error {
		return f.create(dir, in, name, m, false, out)
	})
}

func (f *fileSystem) Mkdir(cancel <-chan struct{}, in *fuse.MkdirIn, name string, out *fuse.EntryOut) fuse.Status {
	return f.make(cancel, &in.InHeader, name, coffer.Meta{Mode: storedMode(in.Mode&0o7777 | syscall.S_IFDIR)}, out)
}

func (f *fileSystem) Mknod(cancel <-chan struct{}, in *fuse.MknodIn, name string, out *fuse.EntryOut) fuse.Status {
	m := coffer.Meta{Mode: storedMode(in.Mode)}
	if m.Mode&fs.ModeDevice != 0 {
		m.Device = uint64(unix.Major(uint64(in.Rdev)))<<32 | uint64(unix.Minor(uint64(in.Rdev)))
	}
	return f.make(cancel, &in.InHeader, name, m, out)
}

func (f *fileSystem) Symlink(cancel <-chan struct{}, in *fuse.InHeader, target, name string, out *fuse.EntryOut) fuse.Status {
	return f.make(cancel, in, name, coffer.Meta{Mode: fs.ModeSymlink | fs.ModePerm, Target: target}, out)
}

func (f *fileSystem) Create(cancel <-chan struct{}, in *fuse.CreateIn, name string, out *fuse.CreateOut) fuse.Status {
	return f.change(cancel, in.NodeId, entryCost, func(_ *node, dir *coffer.Object) error {
		writing := in.Flags&syscall.O_ACCMODE != syscall.O_RDONLY
		err := f.create(dir, &in.InHeader, name, coffer.Meta{Mode: storedMode(in.Mode & 0o7777)}, writing, &out.EntryOut)
		if errors.Is(err, fs.ErrExist) && in.Flags&syscall.O_EXCL == 0 {
			return syscall.ESTALE // another process has just made it; the kernel will open that
		}
		if err == nil {
			f.opened(f.byID[out.NodeId], in.Flags, &out.OpenOut)
		}
		return err
	})
}

// otherObject returns the object of the second node of a change.
func (f *fileSystem) otherObject(id uint64) (*coffer.Object, error) {
	n := f.byID[id]
	if n == nil {
		return nil, syscall.ESTALE
	}
	if f.mayChange(n) != nil {
		return nil, syscall.EXDEV // it is among the snapshots
	}
	return f.object(n)
}

func (f *fileSystem) Link(cancel <-chan struct{}, in *fuse.LinkIn, name string, out *fuse.EntryOut) fuse.Status {
	return f.change(cancel, in.NodeId, entryCost, func(parent *node, dir *coffer.Object) error {
		target, err := f.otherObject(in.Oldnodeid)
		if err == nil {
			err = dir.LinkChild(name, target)
		}
		if err != nil {
			return err
		}
		n := f.byID[in.Oldnodeid]
		f.touch(n)
		clear(f.plain)
		saved, err := f.succeed(parent.pathTo(name), target, n.object)
		if err == nil {
			err = f.enter(0, target, out)
		}
		if err == nil && saved {
			err = f.commit()
		}
		return err
	})
}

func childInfo(dir *coffer.Object, name string) (coffer.Info, error) {
	child, err := dir.Child(name)
	if err != nil {
		return coffer.Info{}, err
	}
	return child.Info()
}

func (f *fileSystem) Unlink(cancel <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return f.remove(cancel, in, name, false)
}

func (f *fileSystem) Rmdir(cancel <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return f.remove(cancel, in, name, true)
}

func (f *fileSystem) remove(cancel <-chan struct{}, in *fuse.InHeader, name string, isDir bool) fuse.Status {
	return f.change(cancel, in.NodeId, 0, func(parent *node, dir *coffer.Object) error {
		info, err := childInfo(dir, name)
		if err != nil {
			return err
		}
		if info.Mode.IsDir() != isDir {
			return syscall.ESTALE
		}
		err = f.displace(&info, func() error { return dir.RemoveChild(name) })
		if err == nil {
			f.removed(parent, &info)
		}
		return err
	})
}

// displace runs a change that removes a name, or gives it to another object.
func (f *fileSystem) displace(info *coffer.Info, change func() error) error {
	// Programs remove directories in the trust that one that holds anything stays.
	if info.Children > 0 || info.Mode.IsDir() && (info.HasData() || info.Size > 0 || info.Changes > 0) {
		return syscall.ENOTEMPTY
	}
	if err := f.settleLegacy(info); err != nil {
		return err
	}
	err := f.unlinking(info, change)
	if err == nil && info.HasData() && info.Links == 1 && !hasLegacy(info) {
		f.warnOfLostData(info.Name)
	}
	return err
}

func (f *fileSystem) Rename(cancel <-chan struct{}, in *fuse.RenameIn, name, newName string) fuse.Status {
	if in.Flags&^renameNoReplace != 0 {
		return fuse.EINVAL
	}
	return f.change(cancel, in.NodeId, entryCost, func(from *node, dir *coffer.Object) error {
		newDir, err := f.otherObject(in.Newdir)
		if err != nil {
			return err
		}
		moved, err := childInfo(dir, name)
		if err != nil {
			return err
		}
		held, err := f.settleMove(&moved)
		if err != nil {
			return err
		}
		replaced, err := childInfo(newDir, newName)
		rename := func() error { return dir.RenameChild(name, newDir, newName) }
		switch {
		case errors.Is(err, fs.ErrNotExist):
			err = rename()
		case err != nil:
		case in.Flags&renameNoReplace != 0:
			return syscall.EEXIST
		case replaced.ID == moved.ID:
			return nil
		default:
			err = f.displace(&replaced, rename)
		}
		if err != nil {
			return err
		}
		return f.renamed(&moved, &replaced, held, from, f.byID[in.Newdir], newName)
	})
}

// settleMove is settleLegacy for what is about to be renamed. It returns the
// legacies that a directory holds.
func (f *fileSystem) settleMove(moved *coffer.Info) (held map[string]coffer.Info, _ error) {
	if moved.Children == 0 {
		return nil, f.settleLegacy(moved)
	}
	held = f.legacies(moved.ID)
	for _, info := range held {
		if err := f.settleLegacy(&info); err != nil {
			return nil, err
		}
	}
	return held, nil
}

// renamed sees to what follows from a rename. If that replaced nothing, replaced is zero.
func (f *fileSystem) renamed(moved, replaced *coffer.Info, held map[string]coffer.Info, from, to *node, newName string) error {
	f.touch(to)
	f.times.touch(moved.ID)
	oldPath, newPath := from.pathTo(moved.Name), to.pathTo(newName)
	inherited := replaced.Changes > 0 // the rename itself passes a history on
	if n := f.byKey[key{object: moved.ID}]; n != nil {
		f.moveLease(n, from, moved.Name, to, newName)
		n.placeAt(to, newName)
		n.versioned = n.versioned || inherited
	}
	if inherited || hasLegacy(moved) || len(held) > 0 {
		clear(f.plain)
	}
	if replaced.HasData() {
		data := *replaced
		data.Changes = 0
		f.vacate(newPath, &data, replaced.Links == 1)
	}
	o, err := f.batch.tx.ObjectByID(moved.ID)
	if err != nil {
		return err
	}
	var more bool
	if moved.Mode.IsDir() {
		more, err = f.moveTree(o, oldPath, newPath, held)
	} else {
		f.vacate(oldPath, moved, false)
		more, err = f.succeed(newPath, o, moved.ID)
	}
	if inherited && replaced.Links > 1 && (more || !replaced.HasData()) {
		f.handedOn[replaced.ID] = succession{newName, replaced.Changes}
	}
	if err == nil && (inherited || more) {
		err = f.commit()
	}
	return err
}
