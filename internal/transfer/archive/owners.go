package archive

import (
	osuser "os/user"
	"runtime"
	"strconv"
	"strings"
)

// accounts translates between the host's names and numbers, either of users or
// of groups. It remembers the answers, and is for one goroutine.
type accounts struct {
	groups bool
	ids    map[string]int64 // negative for a name that the host lacks
	names  map[uint32]string
}

type owners struct{ users, groups *accounts }

func newOwners() owners {
	return owners{
		&accounts{false, map[string]int64{}, map[uint32]string{}},
		&accounts{true, map[string]int64{}, map[uint32]string{}},
	}
}

const (
	hostHasIDs   = runtime.GOOS != "windows"
	maxOwnerName = 256
)

// id returns the number that the host gives a name.
func (a *accounts) id(name string) (_ uint32, known bool) {
	if name == "" || len(name) > maxOwnerName || !hostHasIDs {
		return 0, false
	}
	id, asked := a.ids[name]
	if !asked {
		var number string
		if a.groups {
			if g, err := osuser.LookupGroup(name); err == nil {
				number = g.Gid
			}
		} else if u, err := osuser.Lookup(name); err == nil {
			number = u.Uid
		}
		var err error
		if id, err = strconv.ParseInt(number, 10, 64); err != nil {
			id = -1
		}
		a.ids[strings.Clone(name)] = id // or it would keep its whole header in memory
	}
	return uint32(id), id >= 0
}

// name returns the host's name for a number, or "" if none leads back to it.
func (a *accounts) name(id uint32) string {
	name, asked := a.names[id]
	if !asked && hostHasIDs {
		if number := strconv.FormatUint(uint64(id), 10); a.groups {
			if g, err := osuser.LookupGroupId(number); err == nil {
				name = g.Name
			}
		} else if u, err := osuser.LookupId(number); err == nil {
			name = u.Username
		}
		if back, known := a.id(name); !known || back != id {
			name = ""
		}
		a.names[id] = name
	}
	return name
}
