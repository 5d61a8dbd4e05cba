package coffer

import (
	"strconv"
	"strings"

	"github.com/cofferfs/coffer/internal/sys/fault"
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
	defer tx.lock().unlock()
	return tx.objectByID(id)
}

func (tx *Tx) objectByID(id uint64) (*Object, error) {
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

func (o *Object) wrap(op string, err error) error { return fault.About(op, o.path, err) }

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

	// Partial says that [Salvage] kept the content, or a value, with zeros in place
	// of what was lost. It holds until the content or the object is replaced.
	Partial bool
}

// HasData reports whether the repository, the dictionary or the stack is in use.
func (i Info) HasData() bool { return i.Keys|i.Items|i.Members|i.Depth != 0 }

// Info describes the object, in constant time.
func (o *Object) Info() (Info, error) {
	defer o.tx.lock().unlock()
	r, err := o.record()
	if err != nil {
		return Info{}, o.wrap("stat", err)
	}
	fingerprint := r.fingerprint
	if fingerprint == partialMark {
		fingerprint = 0
	}
	return Info{
		Name: o.path[strings.LastIndexByte(o.path, '/')+1:], Meta: r.meta(), ID: r.id, Links: int64(r.extraLinks) + 1,
		Size: int64(r.size) + int64(len(r.target)), Children: int64(r.counts[facetChildren]), Attrs: int64(r.counts[facetAttributes]),
		Keys: int64(r.counts[facetRepository]), Items: int64(r.counts[facetDictionary]), Members: int64(r.counts[facetMembers]),
		Depth: int64(r.counts[facetStack]), Changes: int64(r.changes), Fingerprint: fingerprint, Options: r.options(),
		Partial: r.fingerprint == partialMark,
	}, nil
}
