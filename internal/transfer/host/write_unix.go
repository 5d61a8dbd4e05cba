//go:build linux || darwin

package host

import (
	"io/fs"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cofferfs/coffer"
)

func owner(info fs.FileInfo) (uid, gid uint32, hasOwners bool) {
	stat := info.Sys().(*syscall.Stat_t)
	return stat.Uid, stat.Gid, true
}

// setTime reaches times that os.Chtimes cannot, and does not follow a link.
func setTime(e entry, t time.Time) error {
	modified, err := unix.TimeToTimespec(t)
	if err != nil {
		return err
	}
	accessed, _ := unix.TimeToTimespec(time.Now())
	return unix.UtimesNanoAt(int(e.dir.file.Fd()), e.name, []unix.Timespec{accessed, modified}, unix.AT_SYMLINK_NOFOLLOW)
}

func makeSpecial(e entry, m coffer.Meta) error {
	kind := uint32(slices.Index(fileTypes[:], m.Mode.Type())) << 12
	return mknod(e, kind|0o600, int(unix.Mkdev(uint32(m.Device>>32), uint32(m.Device))))
}
