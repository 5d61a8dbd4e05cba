//go:build !linux && !darwin

package host

import (
	"errors"
	"io/fs"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

func owner(fs.FileInfo) (uid, gid uint32, hasOwners bool) { return 0, 0, false }

func setAttr(entry, vfs.Attr) error { return errors.ErrUnsupported }

func setTime(e entry, t time.Time) error {
	if info, err := e.dir.root.Lstat(e.name); err != nil || info.Mode().Type() == fs.ModeSymlink {
		return errors.Join(err, errors.ErrUnsupported)
	}
	return e.dir.root.Chtimes(e.name, time.Time{}, t)
}

func makeSpecial(entry, coffer.Meta) error { return errors.ErrUnsupported }
