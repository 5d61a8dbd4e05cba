package coffer

import (
	"io/fs"
	"strings"
	"time"

	"github.com/cofferfs/coffer/internal/engine/schema"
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

func metaOf(r *schema.Record) Meta {
	return Meta{r.Mode(), r.Time(), uint32(r.UID), uint32(r.GID), r.Target, r.Device}
}

// applyTo checks m before it changes anything.
func (m Meta) applyTo(r *schema.Record) error {
	kind := schema.KindOf(m.Mode)
	switch {
	case kind < 0:
		return fault.Refuse(fs.ErrInvalid, "mode %v is of no type that can be stored", m.Mode)
	case (kind == schema.KindSymlink) != (m.Target != "") || strings.Contains(m.Target, "\x00"):
		return fault.Refuse(fs.ErrInvalid, "a symbolic link, and nothing else, needs a target, with no NUL in it")
	case len(m.Target) > maxTarget:
		return fault.Refuse(ErrTooLarge, "the link's target is longer than %d bytes", maxTarget)
	}
	r.Kind, r.Permissions = uint64(kind), uint64(posix.Permissions(m.Mode))
	r.UID, r.GID, r.Target, r.Device = uint64(m.UID), uint64(m.GID), m.Target, m.Device
	r.SetTime(m.ModTime)
	return nil
}

const maxTarget = 64 << 10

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
	return o.write(op, func(r *schema.Record) error {
		m, changed := metaOf(r), *r
		change(&m)
		if err := m.applyTo(&changed); err != nil || changed == *r {
			return err
		}
		if err := mayBecome(r, changed.Kind); err != nil {
			return err
		}
		return o.edit(func(r *schema.Record) { *r = changed })
	})
}

func mayBecome(r *schema.Record, kind uint64) error {
	if kind != r.Kind && (max(kind, r.Kind) > schema.KindDirectory || r.ExtraLinks > 0) {
		return fault.Refuse(fs.ErrInvalid, "its type cannot change so; remove it and make it again")
	}
	return nil
}

// SetFingerprint notes where the content came from, so that a program that
// mirrors files can skip an unchanged one. Any write to the content or the
// attributes clears it.
func (o *Object) SetFingerprint(fingerprint uint64) error {
	defer o.tx.lock().unlock()
	return o.write("set fingerprint of", func(r *schema.Record) error { return o.tx.state.SetFingerprint(r, fingerprint) })
}

// newMeta returns the metadata of an object that this process makes now.
func newMeta(mode fs.FileMode) Meta {
	uid, gid := schema.ProcessOwner()
	return Meta{Mode: mode, ModTime: time.Now(), UID: uint32(uid), GID: uint32(gid)}
}
