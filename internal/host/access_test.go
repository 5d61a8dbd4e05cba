package host

import (
	"encoding/binary"
	"io/fs"
	"math/rand/v2"
	"testing"
)

// A person is or is not the user that a list names, and is in some of three groups.
type person struct{ named, inOld, inNew, inNamed bool }

// may is POSIX's check of access, for someone who does not own the file.
func (p person) may(want fs.FileMode, inOwnGroup bool, mode fs.FileMode, list []byte) bool {
	rights := map[uint16]fs.FileMode{tagOwnGroup: 7}
	for tag, r := range entries(list) {
		rights[tag] = fs.FileMode(*r)
	}
	grants := func(tag uint16) bool { return rights[tag]&(mode>>3)&want != 0 }
	_, namesUser := rights[tagUser]
	_, namesGroup := rights[tagGroup]
	switch inNamed := p.inNamed && namesGroup; {
	case p.named && namesUser:
		return grants(tagUser)
	case inOwnGroup || inNamed:
		return inOwnGroup && grants(tagOwnGroup) || inNamed && grants(tagGroup)
	}
	return mode&want != 0
}

func TestNobodyGainsWhenAListOrAGroupIsLost(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 3000 {
		mode := fs.FileMode(rng.IntN(0o1000))
		var list []byte
		if rng.IntN(4) > 0 {
			list = []byte{2, 0, 0, 0}
			add := func(tag uint64, rights fs.FileMode) {
				list = binary.LittleEndian.AppendUint64(list, tag|uint64(rights&7)<<16)
			}
			for _, tag := range []uint64{tagUser, tagOwnGroup, tagGroup} {
				if tag == tagOwnGroup || rng.IntN(3) > 0 {
					add(tag, fs.FileMode(rng.IntN(8)))
				}
			}
			add(tagMask, mode>>3)
			add(tagOthers, mode)
		}
		moved, movedList := inOtherGroup(mode, list)
		for bits := range 16 {
			p := person{bits&1 != 0, bits&2 != 0, bits&4 != 0, bits&8 != 0}
			for _, want := range []fs.FileMode{1, 2, 4} {
				gains := p.may(want, p.inNew, moved, movedList) ||
					list != nil && (p.may(want, p.inOld, withoutList(mode, list), nil) || p.may(want, p.inNew, withoutList(moved, movedList), nil))
				if gains && !p.may(want, p.inOld, mode, list) {
					t.Fatalf("%+v gains %o on mode %o with list %x", p, want, mode, list)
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
