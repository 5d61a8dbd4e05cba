package vfn

import (
	"os"
	"sync"
	"time"
)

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
