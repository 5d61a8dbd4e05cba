package host

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

var superuser = os.Geteuid() == 0

func (e entry) stat() (fs.FileInfo, error) {
	if e.file != nil {
		return e.file.Stat()
	}
	return e.dir.root.Lstat(e.name)
}

func (e entry) chown(uid, gid int) error {
	if e.file != nil {
		return e.file.Chown(uid, gid)
	}
	return e.dir.root.Lchown(e.name, uid, gid)
}

func (e entry) chmod(mode fs.FileMode) error {
	if e.file != nil {
		return e.file.Chmod(mode)
	}
	return e.dir.root.Chmod(e.name, mode)
}

// setMeta warns of whatever the host refuses, and then gives nobody more rights
// than the source did. The order matters: changing the owner clears set-id bits
// and capabilities, and attributes need write permission.
func (x *extraction) setMeta(e entry, m coffer.Meta, attrs []vfs.Attr) {
	have, err := e.stat()
	if x.warnOnce("metadata", e.path, err); err != nil {
		return
	}
	isLink := m.Mode.Type() == fs.ModeSymlink
	if sameUser, sameGroup := x.setOwner(e, have, m); !isLink && (!sameUser || !sameGroup) {
		m.Mode, attrs = x.fitToOwner(e, m.Mode, attrs, sameGroup)
	}
	if m.Mode.IsDir() || e.dir.handsDown && !isLink {
		x.warnOnce("files free of access lists that they did not have", e.path, dropLists(e, m.Mode.IsDir()))
	}
	for _, attr := range attrs {
		switch err := setAttr(e, attr); {
		case err == nil:
		case attr.Name == posix.AccessACL:
			m.Mode = posix.ParseACL(attr.Value).Narrow(m.Mode)
			x.warnOnce("access lists, so modes are narrowed to what they allowed", e.path, err)
		case attr.Name == posix.DefaultACL:
			x.warnOnce("default access lists", e.path, err)
		default:
			x.warnOnce("some extended attributes", e.path, fmt.Errorf("%q: %w", attr.Name, err))
		}
	}
	if (have.Mode() != m.Mode || len(attrs) > 0) && !isLink {
		x.warnOnce("modes", e.path, e.chmod(m.Mode))
	}
	err = setTime(e, m.ModTime)
	// Hosts clamp a time without saying so, but all reach from 1981 to 2037.
	if year := m.ModTime.Year(); err == nil && (year < 1981 || year > 2037) {
		if have, err = e.stat(); err == nil && have.ModTime().Sub(m.ModTime).Abs().Seconds() > 2 {
			err = fmt.Errorf("the year %d is out of its range", year)
		}
	}
	x.warnOnce("some times", e.path, err)
}

// setOwner gives a file as much of its owner and group as this user may.
func (x *extraction) setOwner(e entry, have fs.FileInfo, m coffer.Meta) (sameUser, sameGroup bool) {
	uid, gid, hasOwners := owner(have)
	if !hasOwners {
		return false, true
	}
	sameUser, sameGroup = uid == m.UID, gid == m.GID
	if superuser && (!sameUser || !sameGroup) {
		err := e.chown(int(m.UID), int(m.GID))
		if x.warnOnce("owners", e.path, err); err == nil {
			return true, true
		}
	}
	return sameUser, sameGroup || e.chown(-1, int(m.GID)) == nil
}

// fitToOwner takes away the rights that would go to the wrong people, now that a
// file has another owner or group than its source.
func (x *extraction) fitToOwner(e entry, mode fs.FileMode, attrs []vfs.Attr, sameGroup bool) (fs.FileMode, []vfs.Attr) {
	fitted, listChanged := mode, false
	if !mode.IsDir() {
		fitted &^= fs.ModeSetuid | fs.ModeSetgid
	}
	if !sameGroup {
		fitted &^= fs.ModeSetgid
		var list, fittedList posix.ACL
		i := slices.IndexFunc(attrs, func(a vfs.Attr) bool { return a.Name == posix.AccessACL })
		if i >= 0 {
			list = posix.ParseACL(attrs[i].Value)
		}
		if fitted, fittedList = inOtherGroup(fitted, list); !slices.Equal(list, fittedList) {
			attrs, listChanged = slices.Clone(attrs), true
			attrs[i].Value = fittedList.Bytes()
		}
	}
	if fitted != mode || listChanged {
		x.warnOnce("the rights of an owner or group that you cannot give a file", e.path, errors.New("its mode is now "+fitted.String()))
	}
	return fitted, attrs
}
