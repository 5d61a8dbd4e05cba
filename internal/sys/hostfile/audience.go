package hostfile

import (
	"encoding/binary"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// The rights that an [Audience] asks about, as in one digit of a mode.
const (
	Read   fs.FileMode = 4
	Search fs.FileMode = 1
)

// Everyone holds the bits that let a file's group and all others read and write it.
const Everyone fs.FileMode = 0o066

// An Audience is the group and the others of one file, which is to hold a copy of
// what other files hold. Its methods return the part of [Everyone] that this file
// may have without letting in anyone whom the other file keeps out.
type Audience struct {
	group uint32
	exact bool // the group's bits reach that group, and nobody else
}

// AudienceOf returns the audience of the file at a path, or of one to be made there.
func AudienceOf(path string) (a Audience) {
	if info, err := os.Stat(path); err == nil {
		_, a.group, a.exact = Numbers(info)
		return Audience{a.group, a.exact && AccessList(path, false) == nil}
	}
	dir, _ := filepath.Split(path)
	info, err := os.Stat(dir + ".")
	if err != nil {
		return a
	}
	if _, a.group, a.exact = Numbers(info); runtime.GOOS == "linux" && info.Mode()&fs.ModeSetgid == 0 {
		a.group = uint32(os.Getegid())
	}
	return Audience{a.group, a.exact && AccessList(dir+".", true) == nil}
}

// Allowed answers for some rights to a file with a mode, a group and an [AccessList].
func (a Audience) Allowed(rights, mode fs.FileMode, group uint32, list []byte) fs.FileMode {
	const header, entry, firstForOthers, lastForOthers = 4, 8, 0x02, 0x08 // tags from a named user to a named group
	for at := header; at+entry <= len(list); at += entry {
		tag, granted := binary.LittleEndian.Uint16(list[at:]), fs.FileMode(list[at+2])
		if firstForOthers <= tag && tag <= lastForOthers && granted&rights != rights {
			return 0
		}
	}
	switch {
	case mode>>3&rights != rights:
		return 0
	case mode&rights == rights:
		return Everyone
	case a.exact && group == a.group:
		return Everyone &^ 0o007
	}
	return 0
}

// AllowedBy answers for some rights to the file at a path.
func (a Audience) AllowedBy(rights fs.FileMode, path string) fs.FileMode {
	info, err := os.Stat(path)
	if err != nil {
		return 0
	}
	_, group, _ := Numbers(info)
	return a.Allowed(rights, info.Mode(), group, AccessList(path, false))
}
