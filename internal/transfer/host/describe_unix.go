//go:build linux || darwin

package host

import (
	"encoding/binary"
	"io/fs"
	"syscall"
	"time"

	"github.com/zeebo/xxh3"
	"golang.org/x/sys/unix"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// fileTypes holds the modes of the types, by the top four bits of the host's mode.
var fileTypes = [16]fs.FileMode{
	unix.S_IFDIR >> 12: fs.ModeDir, unix.S_IFLNK >> 12: fs.ModeSymlink,
	unix.S_IFIFO >> 12: fs.ModeNamedPipe, unix.S_IFSOCK >> 12: fs.ModeSocket,
	unix.S_IFBLK >> 12: fs.ModeDevice, unix.S_IFCHR >> 12: fs.ModeDevice | fs.ModeCharDevice,
}

func modeOf(stat unix.Stat_t) fs.FileMode {
	return fileTypes[stat.Mode>>12&15] | posix.FromPermissions(uint32(stat.Mode&0o7777)) //nolint:unconvert // its type differs between systems
}

func hashNumbers(numbers ...uint64) uint64 {
	var buf [48]byte
	for i, n := range numbers {
		binary.LittleEndian.PutUint64(buf[8*i:], n)
	}
	return xxh3.Hash(buf[:]) | 1
}

func identity[Device int32 | uint32 | uint64](device Device, inode uint64) uint64 {
	return hashNumbers(uint64(device), inode)
}

func (n *Node) is(info fs.FileInfo) bool {
	stat := info.Sys().(*syscall.Stat_t)
	return n.info.ID == identity(stat.Dev, stat.Ino)
}

// describe takes what was read no earlier than now.
func (n *Node) describe(stat unix.Stat_t, now time.Time) {
	meta := coffer.Meta{Mode: modeOf(stat), ModTime: time.Unix(stat.Mtim.Unix()), UID: stat.Uid, GID: stat.Gid}
	n.info = status{Name: n.info.Name, Meta: meta, ID: identity(stat.Dev, stat.Ino), Links: 1}
	if !meta.Mode.IsDir() {
		n.info.Links = int64(stat.Nlink)
	}
	if device := uint64(stat.Rdev); meta.Mode&fs.ModeDevice != 0 { //nolint:unconvert // its type differs between systems
		n.info.Device = uint64(unix.Major(device))<<32 | uint64(unix.Minor(device))
	}
	if !meta.Mode.IsRegular() {
		return
	}
	n.info.Size, n.info.sparse = stat.Size, stat.Blocks*512 < stat.Size
	on := n.filesystem(uint64(stat.Dev)) //nolint:unconvert // its type differs between systems
	n.info.state, n.info.sizeUnsure = stateOf(stat), !on.known
	if on.trusts(changeTime(stat), now) {
		n.info.Fingerprint = n.info.state
	}
}

func changeTime(stat unix.Stat_t) time.Time { return time.Unix(stat.Ctim.Unix()) }

func stateOf(stat unix.Stat_t) uint64 {
	return hashNumbers(stat.Ino, uint64(stat.Size), uint64(stat.Ctim.Nano()), uint64(stat.Mtim.Nano()))
}

// trusts reports whether other content would have another change time, which no
// program can set. It would not within the same tick of the filesystem's clock.
// The programs that make images do set it, to whole seconds.
func (f *filesystem) trusts(changed, now time.Time) bool {
	tick := 25 * time.Millisecond
	if changed.Nanosecond()%1e7 == 0 {
		tick = 3 * time.Second
	}
	return f.known && now.Sub(changed) >= tick && (!f.image || changed.Nanosecond() != 0)
}

// filesystem describes the device that n is on.
func (n *Node) filesystem(device uint64) *filesystem {
	t := n.tree
	if f := t.latest.Load(); f != nil && f.device == device {
		return f
	}
	f, seen := t.filesystems.Load(device)
	if !seen {
		var stat unix.Statfs_t
		if unix.Statfs(n.Path(), &stat) != nil {
			return &filesystem{}
		}
		known, image := classify(&stat)
		f = &filesystem{device, known, image}
		t.filesystems.Store(device, f)
	}
	t.latest.Store(f.(*filesystem))
	return f.(*filesystem)
}
