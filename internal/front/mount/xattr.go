//go:build (linux && !386 && !arm && !mips && !mipsle) || darwin

package mount

import (
	"errors"
	"io/fs"
	"strings"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/cofferfs/coffer"
)

const errNoAttr = syscall.Errno(fuse.ENOATTR)

func attrError(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return errNoAttr
	}
	return err
}

// fit copies a reply to dest, or asks for more room.
func fit(dest, reply []byte) (uint32, error) {
	if copy(dest, reply) < len(reply) {
		return uint32(len(reply)), syscall.ERANGE
	}
	return uint32(len(reply)), nil
}

func (f *fileSystem) GetXAttr(_ <-chan struct{}, in *fuse.InHeader, name string, dest []byte) (size uint32, status fuse.Status) {
	status = f.do(in.NodeId, func(n *node) error {
		if n.gone || n.object == 0 {
			return errNoAttr
		}
		o, err := f.object(n)
		if err != nil {
			return err
		}
		value, err := o.Attr(name)
		if err == nil {
			size, err = fit(dest, value)
		}
		return attrError(err)
	})
	return size, status
}

func (f *fileSystem) ListXAttr(_ <-chan struct{}, in *fuse.InHeader, dest []byte) (size uint32, status fuse.Status) {
	status = f.do(in.NodeId, func(n *node) error {
		if n.gone || n.object == 0 {
			return nil
		}
		var names []byte
		err := f.iterate(n, func(o *coffer.Object) error {
			names = names[:0]
			for e, err := range o.Attrs() {
				if err != nil {
					return err
				}
				names = append(append(names, e.Key...), 0)
			}
			return nil
		})
		if err == nil {
			size, err = fit(dest, names)
		}
		return err
	})
	return size, status
}

func (f *fileSystem) SetXAttr(cancel <-chan struct{}, in *fuse.SetXAttrIn, name string, value []byte) fuse.Status {
	// Programs that can set an ACL expect it to set the mode, and skip chmod.
	if strings.HasPrefix(name, "system.posix_acl_") {
		return fuse.ENOTSUP
	}
	return f.change(cancel, in.NodeId, entryCost+len(value), func(_ *node, o *coffer.Object) error {
		switch _, err := o.Attr(name); {
		case err == nil && in.Flags&unix.XATTR_CREATE != 0:
			return syscall.EEXIST
		case err != nil && in.Flags&unix.XATTR_REPLACE != 0:
			return attrError(err)
		}
		return o.SetAttr(name, value)
	})
}

func (f *fileSystem) RemoveXAttr(cancel <-chan struct{}, in *fuse.InHeader, name string) fuse.Status {
	return f.change(cancel, in.NodeId, 0, func(_ *node, o *coffer.Object) error { return attrError(o.RemoveAttr(name)) })
}
