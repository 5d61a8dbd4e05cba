//go:build (linux && !386 && !arm && !mips && !mipsle) || darwin

package mount

import (
	"io/fs"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// ioSize is the size of the reads and writes that we ask programs for.
const ioSize = 128 << 10

var fileTypes = [...]struct {
	stored fs.FileMode
	host   uint32
}{
	{0, syscall.S_IFREG}, {fs.ModeDir, syscall.S_IFDIR}, {fs.ModeSymlink, syscall.S_IFLNK},
	{fs.ModeNamedPipe, syscall.S_IFIFO}, {fs.ModeSocket, syscall.S_IFSOCK},
	{fs.ModeDevice, syscall.S_IFBLK}, {fs.ModeDevice | fs.ModeCharDevice, syscall.S_IFCHR},
}

func hostMode(stored fs.FileMode) uint32 {
	host := posix.Permissions(stored)
	for _, t := range fileTypes {
		if stored.Type() == t.stored {
			host |= t.host
		}
	}
	return host
}

func storedMode(host uint32) fs.FileMode {
	stored := posix.FromPermissions(host)
	for _, t := range fileTypes {
		if sameType(host, t.host) {
			stored |= t.stored
		}
	}
	return stored
}

// setTime sets the modification time, and the access time, which a coffer does not keep.
func setTime(a *fuse.Attr, t time.Time) { a.SetTimes(&t, &t, nil) }

// describe brings a node's attributes up to date with its object's.
func (f *fileSystem) describe(n *node, info *coffer.Info) {
	a := &n.attr
	a.Mode, a.Nlink, a.Uid, a.Gid, a.Blksize = hostMode(info.Mode), uint32(info.Links), info.UID, info.GID, ioSize
	a.Rdev = uint32(unix.Mkdev(uint32(info.Device>>32), uint32(info.Device)))
	n.target, n.versioned = info.Target, info.Changes > 0
	setChangeTime(a, f.times.of(n.key))
	if n.private != nil {
		return
	}
	setTime(a, f.times.modified(info))
	if a.Size = uint64(info.Size); info.Mode.IsDir() {
		a.Size = 0
	}
	a.Blocks = (f.allocation(n) + 511) / 512
}

// stat brings a node's attributes up to date.
func (f *fileSystem) stat(n *node) error {
	if n.isLost {
		return syscall.ESTALE
	}
	if n.key == (key{}) {
		f.dateSnapshots(n)
	}
	if n.gone || n.object == 0 {
		return nil
	}
	o, err := f.object(n)
	if err != nil {
		return err
	}
	info, err := o.Info()
	if err != nil {
		return err
	}
	if !n.canBe(&info) {
		return syscall.ESTALE
	}
	f.describe(n, &info)
	return nil
}

func (f *fileSystem) report(n *node, out *fuse.AttrOut) error {
	err := f.stat(n)
	out.Attr = n.attr
	out.SetTimeout(cacheTime)
	return err
}

func (f *fileSystem) GetAttr(_ <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	return f.do(in.NodeId, func(n *node) error { return f.report(n, out) })
}

// Access is asked only of a read-only mount, which lets its user read everything.
// Without an answer, the kernel would call every file executable.
func (f *fileSystem) Access(_ <-chan struct{}, in *fuse.AccessIn) fuse.Status {
	return f.do(in.NodeId, func(n *node) error {
		err := f.stat(n)
		if err == nil && in.Mask&unix.X_OK != 0 && !n.attr.IsDir() && n.attr.Mode&0o111 == 0 {
			return syscall.EACCES
		}
		return err
	})
}

func (f *fileSystem) SetAttr(cancel <-chan struct{}, in *fuse.SetAttrIn, out *fuse.AttrOut) fuse.Status {
	return f.do(in.NodeId, func(n *node) error {
		err := f.mayChange(n)
		if size, ok := in.GetSize(); ok && err == nil {
			err = f.truncate(cancel, n, int64(size))
			if in.Valid&fuse.FATTR_MTIME_NOW != 0 {
				in.Valid &^= fuse.FATTR_MTIME // truncating has set it
			}
		}
		if err == nil && in.Valid&(fuse.FATTR_MODE|fuse.FATTR_UID|fuse.FATTR_GID|fuse.FATTR_MTIME) != 0 {
			err = f.setMeta(cancel, n, in)
		}
		if err != nil {
			return err
		}
		f.touch(n)
		return f.report(n, out)
	})
}

func (f *fileSystem) setMeta(cancel <-chan struct{}, n *node, in *fuse.SetAttrIn) error {
	if n.gone {
		applyMeta(&n.attr, in)
		return nil
	}
	o, err := f.writableObject(cancel, n, entryCost)
	if err == nil {
		err = f.stat(n)
	}
	if err != nil {
		return err
	}
	info, err := o.Info()
	if err != nil {
		return err
	}
	applyMeta(&n.attr, in)
	f.times.rootIsDated = f.times.rootIsDated || n.object == rootObject
	info.Mode, info.UID, info.GID, info.ModTime = storedMode(n.attr.Mode), n.attr.Uid, n.attr.Gid, n.attr.ModTime()
	return o.SetMeta(info.Meta)
}

func applyMeta(a *fuse.Attr, in *fuse.SetAttrIn) {
	if permissions, ok := in.GetMode(); ok {
		a.Mode = a.Mode&syscall.S_IFMT | permissions
	}
	if uid, ok := in.GetUID(); ok {
		a.Uid = uid
	}
	if gid, ok := in.GetGID(); ok {
		a.Gid = gid
	}
	if t, ok := in.GetMTime(); ok {
		setTime(a, t)
	}
}

func (f *fileSystem) Readlink(_ <-chan struct{}, in *fuse.InHeader) (target []byte, status fuse.Status) {
	status = f.do(in.NodeId, func(n *node) error {
		err := f.stat(n)
		if target = []byte(n.target); len(target) >= unix.PathMax {
			return syscall.ENAMETOOLONG
		}
		return err
	})
	return target, status
}
