package host

import (
	"fmt"
	"io/fs"
	"os"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/vfs"
)

var superuser = os.Geteuid() == 0

// setMeta warns of whatever the host refuses. The order matters: changing the
// owner clears set-id bits and capabilities, and attributes need write permission.
func (x *extraction) setMeta(e entry, m coffer.Meta, attrs []vfs.Attr) {
	root := e.dir.root
	stat, chown, chmod := func() (fs.FileInfo, error) { return root.Lstat(e.name) },
		func(uid, gid int) error { return root.Lchown(e.name, uid, gid) },
		func(mode fs.FileMode) error { return root.Chmod(e.name, mode) }
	if e.file != nil {
		stat, chown, chmod = e.file.Stat, e.file.Chown, e.file.Chmod
	}
	have, err := stat()
	if x.warnOnce("metadata", e.path, err); err != nil {
		return
	}
	if uid, gid := owner(have); uid != m.UID || gid != m.GID {
		if err = fs.ErrPermission; superuser || uid == m.UID {
			err = chown(int(m.UID), int(m.GID))
		}
		if superuser {
			x.warnOnce("owners", e.path, err)
		}
		if err != nil && !m.Mode.IsDir() {
			m.Mode &^= fs.ModeSetuid | fs.ModeSetgid // they would grant the wrong owner's rights
		}
	}
	for _, attr := range attrs {
		if err := setAttr(e, attr); err != nil {
			x.warnOnce("some extended attributes", e.path, fmt.Errorf("%q: %w", attr.Name, err))
		}
	}
	if (have.Mode() != m.Mode || len(attrs) > 0) && m.Mode.Type() != fs.ModeSymlink {
		x.warnOnce("modes", e.path, chmod(m.Mode))
	}
	err = setTime(e, m.ModTime)
	// Hosts clamp a time without saying so, but all reach from 1981 to 2037.
	if year := m.ModTime.Year(); err == nil && (year < 1981 || year > 2037) {
		if have, err = stat(); err == nil && have.ModTime().Sub(m.ModTime).Abs().Seconds() > 2 {
			err = fmt.Errorf("the year %d is out of its range", year)
		}
	}
	x.warnOnce("some times", e.path, err)
}
