//go:build (linux && !386 && !arm && !mips && !mipsle) || darwin

package mount

import (
	"sort"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/cofferfs/coffer"
)

// The modes of Linux's fallocate.
const (
	fallocKeepSize  = 0x01
	fallocPunchHole = 0x02
	fallocZeroRange = 0x10
)

// Fallocate can set no space aside, as nothing is ever written in place. It only
// refuses a range that would not fit now.
func (f *fileSystem) Fallocate(cancel <-chan struct{}, in *fuse.FallocateIn) fuse.Status {
	if in.Mode&^(fallocKeepSize|fallocPunchHole|fallocZeroRange) != 0 {
		return fuse.ENOTSUP
	}
	return f.do(in.NodeId, func(n *node) error {
		if in.Mode&fallocPunchHole == 0 && int64(in.Length) > f.room() {
			return syscall.ENOSPC
		}
		err := f.stat(n)
		if err == nil && in.Mode&(fallocPunchHole|fallocZeroRange) != 0 {
			if n.editsPrivately() {
				return syscall.ENOTSUP
			}
			err = f.edit(cancel, n, whole, 0, func(c content) error {
				if stored, ok := c.(*coffer.File); ok {
					return stored.PunchHole(int64(in.Offset), int64(in.Length))
				}
				return syscall.ENOTSUP
			})
		}
		if end := in.Offset + in.Length; err == nil && in.Mode&fallocKeepSize == 0 && end > n.attr.Size {
			err = f.truncate(cancel, n, int64(end))
		}
		return err
	})
}

// Lseek finds data or a hole; the kernel does all other seeking.
func (f *fileSystem) Lseek(_ <-chan struct{}, in *fuse.LseekIn, out *fuse.LseekOut) fuse.Status {
	return f.do(in.NodeId, func(n *node) error {
		extents, err := f.extents(n)
		if err != nil {
			return err
		}
		from := int64(in.Offset)
		i := sort.Search(len(extents), func(i int) bool { return extents[i].Offset+extents[i].Length > from })
		switch {
		case in.Offset >= n.attr.Size, in.Whence == unix.SEEK_DATA && i == len(extents):
			return syscall.ENXIO
		case in.Whence == unix.SEEK_DATA:
			from = max(from, extents[i].Offset)
		case i < len(extents) && extents[i].Offset <= from:
			from = extents[i].Offset + extents[i].Length
		}
		out.Offset = uint64(from)
		return nil
	})
}

// extents returns the ranges of a file that may hold data, and updates its size.
func (f *fileSystem) extents(n *node) (_ []coffer.Extent, err error) {
	if n.private != nil {
		return []coffer.Extent{{Length: int64(n.attr.Size)}}, nil
	}
	if f.pending(n.key) {
		err = f.commit()
	}
	if err == nil {
		err = f.stat(n)
	}
	if err == nil && n.extents == nil {
		n.extents, err = f.committedExtents(n)
	}
	return n.extents, err
}

func (f *fileSystem) committedExtents(n *node) (extents []coffer.Extent, _ error) {
	o, err := n.in(f.committedView(n).tx)
	if err != nil {
		return nil, err
	}
	for e, err := range o.File().Extents() {
		if err != nil {
			return nil, err
		}
		extents = append(extents, e)
	}
	return extents, nil
}

// allocation returns the bytes of a file that are not holes, from which
// programs tell that it is sparse. Measuring takes a pass over its pieces, so
// one that is being written gets an estimate.
func (f *fileSystem) allocation(n *node) uint64 {
	if n.attr.Size <= blockSize || !n.attr.IsRegular() {
		n.allocated = n.attr.Size
		return n.allocated
	}
	if n.measured != f.generation && n.writers == 0 && !f.pending(n.key) {
		extents, err := f.committedExtents(n)
		if err != nil {
			return n.attr.Size // reading the file will report it
		}
		n.allocated, n.measured = 0, f.generation
		for _, e := range extents {
			n.allocated += uint64(e.Length)
		}
	}
	return min(n.allocated, n.attr.Size)
}
