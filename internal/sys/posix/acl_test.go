package posix

import (
	"io/fs"
	"slices"
	"testing"
)

// rights follows the access check of acl(5), for someone who is not the owner.
func rights(list ACL, uid uint32, inOwnGroup, inNamedGroup bool) fs.FileMode {
	mask := list.Perm() >> 3 & 7
	var granted fs.FileMode
	matched := false
	for _, e := range list {
		switch {
		case e.Tag == TagUser && e.ID == uid:
			return e.Rights & mask
		case e.Tag == TagOwnGroup && inOwnGroup, e.Tag == TagGroup && inNamedGroup:
			granted, matched = granted|e.Rights&mask, true
		}
	}
	if matched {
		return granted
	}
	return list.Perm() & 7
}

func TestNarrowGivesNobodyMore(t *testing.T) {
	for n := range fs.FileMode(1 << 15) {
		list := ACL{{TagOthers, n & 7, 0}, {TagOwner, 6, 0}, {TagUser, n >> 3 & 7, 1}, {TagOwnGroup, n >> 6 & 7, 0}, {TagGroup, n >> 9 & 7, 1}, {TagMask, n >> 12, 0}}.Sorted()
		if !slices.Equal(ParseACL(list.Bytes()), list) || list.WithPerm(n).Perm() != n.Perm() {
			t.Fatalf("%v does not come back", list)
		}
		mode := list.Narrow(list.Perm())
		for who := range uint32(8) {
			has := mode & 7
			if who&2 != 0 {
				has = mode >> 3 & 7
			}
			if has&^rights(list, who&1, who&2 != 0, who&4 != 0) != 0 || mode>>6 != 6 {
				t.Fatalf("%v becomes %v", list, mode)
			}
		}
	}
}

func TestInvalidLists(t *testing.T) {
	plain := ACL{{TagOwner, 6, 0}, {TagOwnGroup, 4, 0}, {TagOthers, 4, 0}}
	for _, value := range [][]byte{
		nil, plain.Bytes()[:4], plain.Bytes()[:27], plain[1:].Bytes(), append(plain, plain[0]).Bytes(),
		append(plain, Entry{TagUser, 4, 1}).Bytes(), append(plain, Entry{3, 4, 1}).Bytes(), append(plain, Entry{TagMask, 8, 0}).Bytes(),
	} {
		if list := ParseACL(value); list != nil || list.Narrow(0o666) != 0o600 {
			t.Errorf("%x gives %v", value, list)
		}
	}
}
