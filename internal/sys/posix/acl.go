package posix

import (
	"cmp"
	"encoding/binary"
	"io/fs"
	"slices"
)

// The attributes in which access lists travel between trees, as Linux has them.
const (
	AccessACL  = "system.posix_acl_access"
	DefaultACL = "system.posix_acl_default"
)

// A Tag says whom an entry of an access list is for.
type Tag uint16

// The tags, in the order that a list has them.
const (
	TagOwner Tag = 1 << iota
	TagUser
	TagOwnGroup
	TagGroup
	TagMask
	TagOthers
)

// IsNamed reports whether an entry with the tag has an ID.
func (t Tag) IsNamed() bool { return t == TagUser || t == TagGroup }

// An Entry gives someone rights, which are three bits as in a mode.
type Entry struct {
	Tag    Tag
	Rights fs.FileMode
	ID     uint32
}

// An ACL is an access list. In the mode of a file that has one, the group's bits
// are only a mask over the entries for the group and for those who are named.
type ACL []Entry

const aclVersion = 2

// ParseACL reads an attribute's value. It returns nil unless that is a valid list.
func ParseACL(value []byte) (list ACL) {
	le := binary.LittleEndian
	if len(value)%8 != 4 || le.Uint32(value) != aclVersion {
		return nil
	}
	for entry := range slices.Chunk(value[4:], 8) {
		list = append(list, Entry{Tag(le.Uint16(entry)), fs.FileMode(le.Uint16(entry[2:])), le.Uint32(entry[4:])})
	}
	return list.Sorted()
}

// Sorted returns the list in order, or nil if an entry is wrong, missing or given twice.
func (list ACL) Sorted() ACL {
	list = slices.Clone(list)
	for i, e := range list {
		if e.Tag == 0 || e.Tag > TagOthers || e.Tag&(e.Tag-1) != 0 || e.Rights > 7 {
			return nil
		} else if !e.Tag.IsNamed() {
			list[i].ID = 1<<32 - 1
		}
	}
	order := func(a, b Entry) int { return cmp.Or(cmp.Compare(a.Tag, b.Tag), cmp.Compare(a.ID, b.ID)) }
	slices.SortFunc(list, order)
	var tags Tag
	for i, e := range list {
		if tags |= e.Tag; i > 0 && order(list[i-1], e) == 0 {
			return nil
		}
	}
	needed := TagOwner | TagOwnGroup | TagOthers
	if tags&(TagUser|TagGroup) != 0 {
		needed |= TagMask
	}
	if tags&needed != needed {
		return nil
	}
	return list
}

// Bytes undoes [ParseACL].
func (list ACL) Bytes() []byte {
	le := binary.LittleEndian
	value := le.AppendUint32(nil, aclVersion)
	for _, e := range list {
		value = le.AppendUint32(le.AppendUint16(le.AppendUint16(value, uint16(e.Tag)), uint16(e.Rights)), e.ID)
	}
	return value
}

// HasMask reports whether the list says more than a mode can.
func (list ACL) HasMask() bool {
	return slices.ContainsFunc(list, func(e Entry) bool { return e.Tag == TagMask })
}

// inMode gives the tags that a mode mirrors, each with the place of its bits.
func (list ACL) inMode() map[Tag]int {
	if list.HasMask() {
		return map[Tag]int{TagOwner: 6, TagMask: 3, TagOthers: 0}
	}
	return map[Tag]int{TagOwner: 6, TagOwnGroup: 3, TagOthers: 0}
}

// Perm returns the permissions that setting the list gives a file.
func (list ACL) Perm() (perm fs.FileMode) {
	shifts := list.inMode()
	for _, e := range list {
		if shift, ok := shifts[e.Tag]; ok {
			perm |= e.Rights << shift
		}
	}
	return perm
}

// WithPerm returns the list as a chmod leaves it.
func (list ACL) WithPerm(mode fs.FileMode) ACL {
	list, shifts := slices.Clone(list), list.inMode()
	for i, e := range list {
		if shift, ok := shifts[e.Tag]; ok {
			list[i].Rights = mode >> shift & 7
		}
	}
	return list
}

// Narrow returns the mode that gives nobody more than a mode did with the list,
// whose entries may also shut someone out. A nil list leaves only the owner's rights.
func (list ACL) Narrow(mode fs.FileMode) fs.FileMode {
	if list == nil {
		return mode &^ 0o077
	}
	var ownGroup fs.FileMode
	users, groups := fs.FileMode(7), fs.FileMode(7)
	for _, e := range list {
		switch allowed := e.Rights & (mode >> 3); e.Tag {
		case TagOwnGroup:
			ownGroup = allowed
		case TagUser:
			users &= allowed
		case TagGroup:
			groups &= allowed
		}
	}
	return mode&^0o077 | ownGroup&users<<3 | mode&users&groups
}
