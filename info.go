package coffer

import (
	"strings"

	"github.com/cofferfs/coffer/internal/engine/schema"
)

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

	// Fingerprint is that of [Object.SetFingerprint], or 0. A snapshot need not keep it.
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
	fingerprint, err := o.tx.state.Fingerprint(r)
	if err != nil {
		return Info{}, o.wrap("stat", err)
	}
	return Info{
		Name: o.path[strings.LastIndexByte(o.path, '/')+1:], Meta: metaOf(r), ID: r.ID, Links: int64(r.ExtraLinks) + 1,
		Size: int64(r.Size) + int64(len(r.Target)), Children: int64(r.Counts[schema.FacetChildren]), Attrs: int64(r.Counts[schema.FacetAttributes]),
		Keys: int64(r.Counts[schema.FacetRepository]), Items: int64(r.Counts[schema.FacetDictionary]), Members: int64(r.Counts[schema.FacetMembers]),
		Depth: int64(r.Counts[schema.FacetStack]), Changes: int64(r.Changes), Fingerprint: fingerprint, Options: optionsOf(r),
		Partial: r.IsPartial(),
	}, nil
}
