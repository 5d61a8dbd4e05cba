//go:build !linux && !darwin

package host

import (
	"errors"
	"io/fs"
	"iter"
	"os"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/vfs"
)

// A listing here gives no change time, so files get no fingerprint and are
// always read again. Nor does it give owners, links, holes or attributes.

const openFlags = 0

func identity(fs.FileInfo) uint64 { return 0 }

func (n *Node) describeNative(fs.FileInfo) {}

func dataExtents(_ *os.File, size int64) iter.Seq2[coffer.Extent, error] { return vfs.Whole(size) }

// Attrs implements [vfs.Node].
func (n *Node) Attrs() ([]vfs.Attr, error) { return nil, nil }

func owner(fs.FileInfo) (uid, gid uint32) { return 0, 0 }

func setAttr(entry, vfs.Attr) error { return errors.ErrUnsupported }

func setTime(e entry, t time.Time) error {
	if info, err := e.dir.root.Lstat(e.name); err != nil || info.Mode().Type() == fs.ModeSymlink {
		return errors.Join(err, errors.ErrUnsupported)
	}
	return e.dir.root.Chtimes(e.name, time.Time{}, t)
}

func makeSpecial(entry, coffer.Meta) error { return errors.ErrUnsupported }
