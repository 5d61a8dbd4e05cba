package vfn

import (
	"io/fs"
	"os"
	"path"
	"strings"

	"github.com/cofferfs/coffer/internal/sys/posix"
)

func validPath(name string) bool {
	for element := range strings.SplitSeq(name, "/") {
		if !validName(element) {
			return name == "."
		}
	}
	return true
}

// locate returns the host path of an existing file. Writers pass no cache.
func (d *Dir) locate(name string, cache *listingCache) (host string, err error) {
	if !validPath(name) {
		return "", fs.ErrInvalid
	}
	if host = "."; name == "." {
		return host, nil
	}
	for element := range strings.SplitSeq(name, "/") {
		if element, err = d.locateIn(host, element, cache); err != nil {
			return "", err
		}
		host = posix.Join(host, element)
	}
	return host, nil
}

// locateParent returns the host path of a file's directory, and its true name there.
func (d *Dir) locateParent(name string) (dir, base string, err error) {
	if name == "." || !validPath(name) {
		return "", "", fs.ErrInvalid
	}
	dir, err = d.locate(path.Dir(name), nil)
	return dir, path.Base(name), err
}

// locateIn finds one name as cheaply as it can: by asking the host, then by the
// listing, which has the exact spellings, and last by the map.
func (d *Dir) locateIn(dir, name string, cache *listingCache) (string, error) {
	p := d.profile.Load()
	literal := !p.mayStandIn(name) && !isOurs(name)
	if p.Plain(name, false) {
		_, err := d.root.Lstat(posix.Join(dir, name))
		switch {
		case err == nil && literal && d.exact(p, dir, name):
			return name, nil
		case os.IsNotExist(err) && unmapped(d.root, dir):
			return "", fs.ErrNotExist
		}
	}
	if host := cache.recall(d.root, dir, name); host != "" {
		return host, nil
	}
	stamp := cache.stamp(d.root, dir)
	hosts, err := listHost(d.root, dir)
	if err != nil {
		return "", err
	}
	found := make(map[string]string)
	for _, host := range hosts {
		if !p.mayStandIn(host) && !isOurs(host) {
			found[host] = host
		}
	}
	if found[name] == "" {
		v, err := newView(d.root, dir, hosts)
		if err != nil {
			return "", err
		}
		for host := range v.files {
			found[v.trueName(host)] = host
		}
	}
	cache.remember(dir, stamp, found)
	if found[name] == "" {
		return "", fs.ErrNotExist
	}
	return found[name], nil
}

// exact reports whether the file that the host found for name is certainly
// spelled so, because the host does not find it in capitals.
func (d *Dir) exact(p *Profile, dir, name string) bool {
	if p.rules.IgnoreNormalization && !isASCII(name) {
		return false
	}
	capitals := []byte(name)
	for i, c := range capitals {
		capitals[i] = toUpper(c)
	}
	return absent(d.root, posix.Join(dir, string(capitals)))
}
