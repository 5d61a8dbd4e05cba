package vfn

import (
	"io/fs"
	"os"
	"path"
	"strings"
	"sync"
	"time"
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
		host = path.Join(host, element)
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
		_, err := d.root.Lstat(path.Join(dir, name))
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
	return absent(d.root, path.Join(dir, string(capitals)))
}

const (
	// settleTime is the coarsest step of any host's modification times. It also
	// bounds the age of a listing, as some hosts keep no time for directories.
	settleTime  = 2 * time.Second
	maxListings = 64
)

// A listingCache saves readers from listing a directory once for each of its
// files. A nil cache holds nothing.
type listingCache struct {
	mu       sync.Mutex
	listings map[string]listing
}

type listing struct {
	stamp listingStamp
	hosts map[string]string // by true name
}

type listingStamp struct{ taken, modified time.Time }

// stamp must be taken before listing. It is zero if a change made just now
// could leave the directory's modification time as it is.
func (c *listingCache) stamp(root *os.Root, dir string) listingStamp {
	if c == nil {
		return listingStamp{}
	}
	now := time.Now()
	info, err := root.Stat(dir)
	if err != nil || now.Sub(info.ModTime()).Abs() < settleTime {
		return listingStamp{}
	}
	return listingStamp{now, info.ModTime()}
}

func (c *listingCache) remember(dir string, stamp listingStamp, hosts map[string]string) {
	if stamp.taken.IsZero() {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.listings == nil || len(c.listings) >= maxListings {
		c.listings = make(map[string]listing)
	}
	c.listings[dir] = listing{stamp, hosts}
}

func (c *listingCache) recall(root *os.Root, dir, name string) (host string) {
	if c == nil {
		return ""
	}
	c.mu.Lock()
	l := c.listings[dir]
	c.mu.Unlock()
	if l.hosts[name] == "" || time.Since(l.stamp.taken) > settleTime || !c.stamp(root, dir).modified.Equal(l.stamp.modified) {
		return ""
	}
	return l.hosts[name]
}

func (c *listingCache) clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.listings = nil
}
