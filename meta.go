package coffer

import (
	"io/fs"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// Meta is what a host's filesystem records about a file besides its content.
type Meta struct {
	// Mode has the permissions, the setuid, setgid and sticky bits, and the type.
	Mode     fs.FileMode
	ModTime  time.Time
	UID, GID uint32
	Target   string // of a symbolic link: any bytes but NUL
	Device   uint64 // of a device: its major number << 32 | its minor number
}

var kindModes = [kindCount]fs.FileMode{
	kindDirectory: fs.ModeDir, kindSymlink: fs.ModeSymlink, kindFIFO: fs.ModeNamedPipe,
	kindCharDevice: fs.ModeDevice | fs.ModeCharDevice, kindBlockDevice: fs.ModeDevice, kindSocket: fs.ModeSocket,
}

func (r *record) meta() Meta {
	mode := kindModes[r.kind] | posix.FromPermissions(uint32(r.permissions))
	switch hasChildren := r.counts[facetChildren] > 0; {
	case r.kind == kindFile && hasChildren:
		mode |= fs.ModeDir | mode&0o444>>2
	case r.kind == kindDirectory && !hasChildren && r.size > 0:
		mode &^= fs.ModeDir | 0o111
	}
	return Meta{mode, time.Unix(int64(r.seconds), int64(r.nanoseconds)), uint32(r.uid), uint32(r.gid), r.target, r.device}
}

// setMeta checks m before it changes anything.
func (r *record) setMeta(m Meta) error {
	kind := slices.Index(kindModes[:], m.Mode.Type())
	switch {
	case kind < 0:
		return fault.Refuse(fs.ErrInvalid, "mode %v is of no type that can be stored", m.Mode)
	case (kind == kindSymlink) != (m.Target != "") || strings.Contains(m.Target, "\x00"):
		return fault.Refuse(fs.ErrInvalid, "a symbolic link, and nothing else, needs a target, with no NUL in it")
	case len(m.Target) > maxTarget:
		return fault.Refuse(ErrTooLarge, "the link's target is longer than %d bytes", maxTarget)
	}
	r.kind, r.permissions = uint64(kind), uint64(posix.Permissions(m.Mode))
	r.uid, r.gid, r.target, r.device = uint64(m.UID), uint64(m.GID), m.Target, m.Device
	r.setTime(m.ModTime)
	return nil
}

const maxTarget = 64 << 10

func (r *record) setTime(t time.Time) {
	r.seconds, r.nanoseconds = uint64(t.Unix()), uint64(t.Nanosecond())
}

// SetMeta replaces the object's metadata. Its type can change only between file
// and directory. Setting what is already there writes nothing.
func (o *Object) SetMeta(m Meta) error {
	return o.changeMeta("set metadata of", func(old *Meta) { *old = m })
}

// Chmod sets the permissions and the setuid, setgid and sticky bits.
func (o *Object) Chmod(mode fs.FileMode) error {
	return o.changeMeta("chmod", func(m *Meta) { m.Mode = m.Mode.Type() | mode&^fs.ModeType })
}

// Chown sets the owner and group.
func (o *Object) Chown(uid, gid uint32) error {
	return o.changeMeta("chown", func(m *Meta) { m.UID, m.GID = uid, gid })
}

// SetModTime sets the modification time. Writing the file facet, or adding or
// removing a child, sets it to the present.
func (o *Object) SetModTime(t time.Time) error {
	return o.changeMeta("set time of", func(m *Meta) { m.ModTime = t })
}

func (o *Object) changeMeta(op string, change func(*Meta)) error {
	defer o.tx.lock().unlock()
	return o.write(op, func(r *record) error {
		m, changed := r.meta(), *r
		change(&m)
		if err := changed.setMeta(m); err != nil || changed == *r {
			return err
		}
		if err := r.mayBecome(changed.kind); err != nil {
			return err
		}
		return o.edit(func(r *record) { *r = changed })
	})
}

func (r *record) mayBecome(kind uint64) error {
	if kind != r.kind && (max(kind, r.kind) > kindDirectory || r.extraLinks > 0) {
		return fault.Refuse(fs.ErrInvalid, "its type cannot change so; remove it and make it again")
	}
	return nil
}

// SetFingerprint notes where the content came from, so that a program that
// mirrors files can skip an unchanged one. Any write to the content or the
// attributes clears it.
func (o *Object) SetFingerprint(fingerprint uint64) error {
	defer o.tx.lock().unlock()
	return o.write("set fingerprint of", func(r *record) error {
		if r.fingerprint == fingerprint || fingerprint == 0 && r.fingerprint == partialMark {
			return nil
		}
		return o.edit(func(r *record) { r.fingerprint = fingerprint })
	})
}

// partialMark is the fingerprint of an object that a salvage kept with zeros in
// place of what was lost. It is "partial!" in ASCII.
const partialMark = 0x7061727469616C21

func (r *record) dropFingerprint() {
	if r.fingerprint != partialMark {
		r.fingerprint = 0
	}
}

var processOwner = sync.OnceValues(func() (uid, gid uint64) {
	return uint64(max(os.Getuid(), 0)), uint64(max(os.Getgid(), 0))
})

// newMeta returns the metadata of an object that this process makes now.
func newMeta(mode fs.FileMode) Meta {
	uid, gid := processOwner()
	return Meta{Mode: mode, ModTime: time.Now(), UID: uint32(uid), GID: uint32(gid)}
}
