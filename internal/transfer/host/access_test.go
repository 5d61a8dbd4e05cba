package host

import (
	"io/fs"
	"math/rand/v2"
	"testing"

	"github.com/cofferfs/coffer/internal/sys/posix"
)

// A person is or is not the user that a list names, and is in some of three groups.
type person struct{ named, inOld, inNew, inNamed bool }

// may is POSIX's check of access, for someone who does not own the file.
func (p person) may(want fs.FileMode, inOwnGroup bool, mode fs.FileMode, list posix.ACL) bool {
	rights := map[posix.Tag]fs.FileMode{posix.TagOwnGroup: 7}
	for _, e := range list {
		rights[e.Tag] = e.Rights
	}
	grants := func(tag posix.Tag) bool { return rights[tag]&(mode>>3)&want != 0 }
	_, namesUser := rights[posix.TagUser]
	_, namesGroup := rights[posix.TagGroup]
	switch inNamed := p.inNamed && namesGroup; {
	case p.named && namesUser:
		return grants(posix.TagUser)
	case inOwnGroup || inNamed:
		return inOwnGroup && grants(posix.TagOwnGroup) || inNamed && grants(posix.TagGroup)
	}
	return mode&want != 0
}

func TestNobodyGainsWhenAListOrAGroupIsLost(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 3000 {
		mode := fs.FileMode(rng.IntN(0o1000))
		var list posix.ACL
		if rng.IntN(4) > 0 {
			add := func(tag posix.Tag, rights fs.FileMode) {
				list = append(list, posix.Entry{Tag: tag, Rights: rights & 7})
			}
			for _, tag := range []posix.Tag{posix.TagUser, posix.TagOwnGroup, posix.TagGroup} {
				if tag == posix.TagOwnGroup || rng.IntN(3) > 0 {
					add(tag, fs.FileMode(rng.IntN(8)))
				}
			}
			add(posix.TagMask, mode>>3)
			add(posix.TagOthers, mode)
		}
		moved, movedList := inOtherGroup(mode, list)
		for bits := range 16 {
			p := person{bits&1 != 0, bits&2 != 0, bits&4 != 0, bits&8 != 0}
			for _, want := range []fs.FileMode{1, 2, 4} {
				gains := p.may(want, p.inNew, moved, movedList) ||
					list != nil && (p.may(want, p.inOld, list.Narrow(mode), nil) || p.may(want, p.inNew, movedList.Narrow(moved), nil))
				if gains && !p.may(want, p.inOld, mode, list) {
					t.Fatalf("%+v gains %o on mode %o with list %v", p, want, mode, list)
				}
			}
		}
	}
	for mode, want := range map[fs.FileMode]fs.FileMode{0o644: 0o644, 0o755: 0o755, 0o640: 0o600, 0o664: 0o644, 0o604: 0o600} {
		if got, _ := inOtherGroup(mode, nil); got != want {
			t.Errorf("%o in another group is %o, want %o", mode, got, want)
		}
	}
}
