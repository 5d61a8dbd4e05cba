package vfn

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/cofferfs/coffer/internal/sys/posix"
)

// TrueNames returns the true name of each of hosts, which is the whole listing
// of the directory at the host path dir in root. The map and the lock are no
// files of the user's and get the name "". The other names are distinct.
//
// Unless the listing shows a map or a lock, it does no I/O and returns hosts
// itself. A file added without the map goes by its host name; so does a
// stand-in whose true name such a file has taken.
//
// With an error that matches [ErrDamaged], the result is still usable: it holds
// the host names.
func TrueNames(root *os.Root, dir string, hosts []string) ([]string, error) {
	if !slices.ContainsFunc(hosts, isOurs) {
		return hosts, nil
	}
	v, err := newView(root, dir, hosts)
	if err != nil {
		return nil, err
	}
	names := make([]string, len(hosts))
	for i, host := range hosts {
		names[i] = v.trueName(host)
	}
	return names, v.damage
}

// unmapped reports, without listing it, that dir certainly has no map. Linux
// shows the names of a disc in lower case.
func unmapped(root *os.Root, dir string) bool {
	return absent(root, posix.Join(dir, MapName)) && absent(root, posix.Join(dir, lowerMapName))
}

const lowerMapName = "zzvfnmap.vfn"

// A view is one directory's listing joined with its map.
type view struct {
	*table
	files   map[string]bool // the host names, without the map and the lock
	mapHost string          // the map's name as the host spells it
	damage  error           // if set, the table is empty and must not be saved
}

func loadView(root *os.Root, dir string) (*view, error) {
	hosts, err := listHost(root, dir)
	if err != nil {
		return nil, err
	}
	return newView(root, dir, hosts)
}

// newView must read the map after hosts was listed: then the map has the line
// of every listed file that still exists.
func newView(root *os.Root, dir string, hosts []string) (*view, error) {
	v := &view{table: newTable(0), files: make(map[string]bool, len(hosts)), mapHost: MapName}
	for _, host := range hosts {
		if spells(host, lockName) && isLock(root, posix.Join(dir, host)) {
			continue
		}
		v.files[host] = true
	}
	if !v.files[MapName] {
		if i := slices.IndexFunc(hosts, func(host string) bool { return spells(host, MapName) }); i >= 0 {
			v.mapHost = hosts[i]
		}
	}
	switch t, err := readMap(root, posix.Join(dir, v.mapHost)); {
	case errors.Is(err, ErrDamaged):
		v.damage = err
		return v, nil
	case err == nil:
		v.table = t
	case !errors.Is(err, fs.ErrNotExist):
		return nil, err
	}
	delete(v.files, v.mapHost)
	v.followRespellings()
	v.yieldToLiteralNames()
	return v, nil
}

// followRespellings finds the stand-ins that a host or a copy has normalised,
// or has put in another case, as it then has the map's name.
func (v *view) followRespellings() {
	loose := norm.NFD.String
	if v.mapHost != MapName {
		loose = func(s string) string { return strings.ToUpper(norm.NFD.String(s)) }
	}
	var spare map[string]string
	for e := range v.all {
		if v.files[e.host] || e.host == e.name {
			continue
		}
		if spare == nil {
			spare = make(map[string]string)
			for host := range v.files {
				if key := loose(host); v.byHost[host] == nil && !isOurs(host) {
					spare[key] = max(spare[key], host)
				}
			}
		}
		if host := spare[loose(e.host)]; host != "" && v.byHost[host] == nil {
			delete(v.byHost, e.host)
			e.host, v.byHost[host] = host, e
		}
	}
}

// yieldToLiteralNames drops each entry whose true name a file has as its own.
// That entry's file then goes by its host name, which may displace another.
func (v *view) yieldToLiteralNames() {
	for e := range v.all {
		for e != nil && v.files[e.name] && v.byHost[e.name] == nil {
			v.drop(e)
			e = v.byName[e.host]
		}
	}
}

// trueName returns "" unless host is one of the user's files.
func (v *view) trueName(host string) string {
	if !v.files[host] {
		return ""
	}
	if e := v.byHost[host]; e != nil {
		return e.name
	}
	return host
}

// find returns the entry of an existing file, which for most is not in the
// table, or nil.
func (v *view) find(name string) *entry {
	if e := v.byName[name]; e != nil && v.files[e.host] {
		return e
	}
	if v.files[name] && v.byHost[name] == nil {
		return &entry{host: name, name: name}
	}
	return nil
}

// record replaces what the table says of e's name, and keeps e only if needed.
func (v *view) record(e entry) {
	if old := v.byName[e.name]; old != nil {
		v.drop(old)
	}
	if e.host != e.name || !e.empty() {
		v.put(&e)
	}
}
