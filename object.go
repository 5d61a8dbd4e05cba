package coffer

import (
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/cofferfs/coffer/internal/posix"
)

// An Object is a place in a coffer's tree, as one transaction sees it.
type Object struct {
	tx    *Tx
	id    uint64
	path  string
	rec   *record
	epoch uint64
}

// Root returns the top of the tree.
func (tx *Tx) Root() (*Object, error) { return tx.ObjectByID(rootID) }

// ObjectByID returns the object with an [Info.ID]. Its path is unknown, unless it is the root.
func (tx *Tx) ObjectByID(id uint64) (*Object, error) {
	o := &Object{tx: tx, id: id, path: "."}
	if id != rootID {
		o.path = "#" + strconv.FormatUint(id, 10)
	}
	if _, err := o.record(); err != nil {
		return nil, o.wrap("open", err)
	}
	return o, nil
}

// Tx returns the object's transaction.
func (o *Object) Tx() *Tx { return o.tx }

// Path returns the path by which the object was reached; "." for the root.
func (o *Object) Path() string { return o.path }

// record returns the object's current record, to read.
func (o *Object) record() (*record, error) {
	if err := o.tx.readable(); err != nil {
		return nil, err
	}
	e := o.tx.edits
	if o.rec == nil || e != nil && o.epoch != e.epoch {
		r, err := o.tx.loadRecord(o.id)
		if err != nil {
			return nil, err
		}
		if r == nil {
			return nil, errNoObject
		}
		if o.rec = r; e != nil {
			o.epoch = e.epoch
		}
	}
	if o.rec.removed {
		return nil, errNoObject
	}
	return o.rec, nil
}

// edit changes the object's record.
func (o *Object) edit(change func(*record)) error {
	r, err := o.record()
	if err == nil {
		change(r)
		r.dirty = true
	}
	return err
}

// write runs a change to the object as [Tx.write] does, and names it in errors.
func (o *Object) write(op string, change func(*record) error) error {
	return o.wrap(op, o.tx.write(func() error {
		r, err := o.record()
		if err != nil {
			return err
		}
		return change(r)
	}))
}

func (o *Object) wrap(op string, err error) error { return pathError(op, o.path, err) }

// Meta is what a host's filesystem records about a file besides its content.
type Meta struct {
	// Mode has the permissions, the setuid, setgid and sticky bits, and the type.
	Mode     fs.FileMode
	ModTime  time.Time
	UID, GID uint32
	Target   string // of a symbolic link: any bytes but NUL
	Device   uint64 // of a device: its major number << 32 | its minor number
}

// Info describes an object.
//
// A host wants each object to be either a file or a directory. So Mode shows
// one that has children as a directory, one that has only content as a regular
// file, and one that has neither as whichever it was made.
type Info struct {
	Name string
	Meta

	// ID is the same under every hard link, and survives renames, snapshots and
	// compaction. It is never given to another object. The root's is 1.
	ID    uint64
	Links int64

	Size     int64 // of the content, or of a link's target
	Children int64
	Attrs    int64
	Keys     int64 // in the repository
	Items    int64 // in the dictionary, from InsertItem
	Members  int64 // in the dictionary, from AddMember
	Depth    int64 // of the stack

	// Changes is the highest change of the file's [History], or 0 if it has none.
	// It does not count writes that this transaction has yet to record.
	Changes int64

	// Fingerprint is that of [Object.SetFingerprint], or 0.
	Fingerprint uint64

	Options ObjectOptions
}

// HasData reports whether the repository, the dictionary or the stack is in use.
func (i Info) HasData() bool { return i.Keys|i.Items|i.Members|i.Depth != 0 }

// Info describes the object, in constant time.
func (o *Object) Info() (Info, error) {
	r, err := o.record()
	if err != nil {
		return Info{}, o.wrap("stat", err)
	}
	return Info{
		Name: o.path[strings.LastIndexByte(o.path, '/')+1:], Meta: r.meta(), ID: r.id, Links: int64(r.extraLinks) + 1,
		Size: int64(r.size) + int64(len(r.target)), Children: int64(r.counts[facetChildren]), Attrs: int64(r.counts[facetAttributes]),
		Keys: int64(r.counts[facetRepository]), Items: int64(r.counts[facetDictionary]), Members: int64(r.counts[facetMembers]),
		Depth: int64(r.counts[facetStack]), Changes: int64(r.changes), Fingerprint: r.fingerprint, Options: r.options(),
	}, nil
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
		return refuse(fs.ErrInvalid, "mode %v is of no type that can be stored", m.Mode)
	case (kind == kindSymlink) != (m.Target != "") || strings.Contains(m.Target, "\x00"):
		return refuse(fs.ErrInvalid, "a symbolic link, and nothing else, needs a target, with no NUL in it")
	case len(m.Target) > maxTarget:
		return refuse(ErrTooLarge, "the link's target is longer than %d bytes", maxTarget)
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
		return refuse(fs.ErrInvalid, "its type cannot change so; remove it and make it again")
	}
	return nil
}

// SetFingerprint notes where the content came from, so that a program that
// mirrors files can skip an unchanged one. Any write to the content or the
// attributes clears it.
func (o *Object) SetFingerprint(fingerprint uint64) error {
	return o.write("set fingerprint of", func(r *record) error {
		if r.fingerprint == fingerprint {
			return nil
		}
		return o.edit(func(r *record) { r.fingerprint = fingerprint })
	})
}

var processOwner = sync.OnceValues(func() (uid, gid uint64) {
	return uint64(max(os.Getuid(), 0)), uint64(max(os.Getgid(), 0))
})

// newMeta returns the metadata of an object that this process makes now.
func newMeta(mode fs.FileMode) Meta {
	uid, gid := processOwner()
	return Meta{Mode: mode, ModTime: time.Now(), UID: uint32(uid), GID: uint32(gid)}
}
