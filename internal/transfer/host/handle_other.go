//go:build !linux && !darwin

package host

import (
	"io/fs"
	"iter"
	"math/bits"
	"os"
	"runtime"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// A listing here gives no change time, so files get no fingerprint and are
// always read again. Nor does it give owners, links, holes or attributes.

const openFlags = 0

func shareOfFiles(_ uint64, most int) int { return most }

func statPath(path string, follow bool) (fs.FileInfo, error) {
	if follow {
		return os.Stat(path)
	}
	return os.Lstat(path)
}

// A dirHandle is an open directory, and is safe for concurrent use. Once it is
// closed, its methods give [fs.ErrClosed].
type dirHandle struct{ root *os.Root }

func openRoot(root *os.Root) (*dirHandle, error) { return (&dirHandle{root}).openDir(".") }

func (d *dirHandle) close()                                    { d.root.Close() }
func (d *dirHandle) names() ([]string, error)                  { return list(d.root) }
func (d *dirHandle) lstat(name string) (fs.FileInfo, error)    { return d.root.Lstat(name) }
func (d *dirHandle) readlink(name string) (string, error)      { return d.root.Readlink(name) }
func (d *dirHandle) openFile(name string) (*fileHandle, error) { return d.root.Open(name) }
func (d *dirHandle) isBare() bool                              { return true }

func (d *dirHandle) openDir(name string) (*dirHandle, error) {
	root, err := d.root.OpenRoot(name)
	if err != nil {
		return nil, err
	}
	return &dirHandle{root}, nil
}

type fileHandle = os.File

func openPath(path string) (*fileHandle, error) { return hostfile.OpenToRead(path) }

func dataExtents(_ *fileHandle, size int64) iter.Seq2[coffer.Extent, error] { return vfs.Whole(size) }

func modeOf(stat fs.FileInfo) fs.FileMode {
	mode := stat.Mode()&(fs.ModeType&^fs.ModeIrregular) | posix.FromPermissions(posix.Permissions(stat.Mode()))
	if runtime.GOOS == "windows" && mode.Type() != fs.ModeSymlink {
		mode &^= 0o022 // package os makes up modes that would let everyone write
	}
	return mode
}

func changeTime(stat fs.FileInfo) time.Time { return stat.ModTime() }

func stateOf(stat fs.FileInfo) uint64 {
	return uint64(stat.ModTime().UnixNano()) ^ bits.Reverse64(uint64(stat.Size()))
}

func (n *Node) describe(stat fs.FileInfo, _ time.Time) {
	n.info = status{Name: n.info.Name, Meta: coffer.Meta{Mode: modeOf(stat), ModTime: stat.ModTime()}, Links: 1}
	if n.info.Mode.IsRegular() {
		n.info.Size, n.info.state = stat.Size(), stateOf(stat)
	}
}

func (n *Node) is(info fs.FileInfo) bool {
	var own fs.FileInfo
	var err error
	if n.in == nil {
		own, err = os.Stat(n.tree.path)
	} else {
		own, err = reach(n, (*dirHandle).lstat)
	}
	return err == nil && os.SameFile(own, info)
}

// Attrs implements [vfs.Node].
func (n *Node) Attrs() ([]vfs.Attr, error) { return nil, nil }
