// Package privacy keeps a copy from having more readers than its source.
//
// Whoever can read the file of a coffer or an archive can read all that it holds,
// whatever modes are recorded inside. So a new one gets no more readers than its
// source had, and one that exists and has more is a warning.
package privacy

import (
	"io/fs"
	"os"
	"slices"
	"sync"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/internal/transfer/mounts"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// A Source is what a transfer reads.
type Source struct {
	Name string // for messages
	File string // the path on the host of the source or of what holds it, or ""

	Follow   bool // if File is a link, its target is read
	OnHost   bool // File is the source itself
	OwnModes bool // the modes in the source decide who reads it
	Secret   bool // it is on a server that asks for credentials
}

// A Guard works out which of [hostfile.Everyone] a source allows a container's
// file to have.
type Guard struct {
	source   Source
	file     string
	audience hostfile.Audience
}

// For returns the guard of the container at a host path, which may be missing.
func For(source Source, file string) Guard {
	if resolved, err := hostfile.Resolve(file); err == nil {
		file = resolved
	}
	return Guard{source, file, hostfile.AudienceOf(file)}
}

// passage answers for the directories on the way to a path, except those that
// are also on the way to the other.
func (g Guard) passage(path, other string) fs.FileMode {
	allowed, trail, shared := hostfile.Everyone, hostfile.Trail(path), hostfile.Trail(other)
	for _, dir := range trail[min(1, len(trail)):] {
		if !slices.Contains(shared, dir) {
			allowed &= g.audience.AllowedBy(hostfile.Search, dir)
		}
	}
	return allowed
}

// ofTop answers for the file or directory that the source is read from, and
// reports whether the nodes of the source can narrow that.
func (g Guard) ofTop() (allowed fs.FileMode, nodesCount bool) {
	if g.source.Secret {
		return 0, false
	}
	path, stat := g.source.File, os.Lstat
	if g.source.Follow {
		stat = os.Stat
	}
	info, err := stat(path)
	nodesCount = g.source.OwnModes && (!g.source.OnHost || err == nil && info.IsDir())
	if err != nil || rightsToRead(info.Mode()) == 0 {
		return hostfile.Everyone, nodesCount
	}
	allowed = g.audience.AllowedBy(rightsToRead(info.Mode()), path) & g.passage(path, g.file)
	if m := mounts.Read().Holding(path); m.Type == mounts.CofferType {
		allowed &= g.audience.AllowedBy(hostfile.Read, m.Source) // others cannot enter the mount itself
	}
	return allowed, nodesCount
}

// rightsToRead returns 0 for the types that have no content to keep from anyone.
func rightsToRead(mode fs.FileMode) fs.FileMode {
	switch mode.Type() {
	case 0:
		return hostfile.Read
	case fs.ModeDir:
		return hostfile.Read | hostfile.Search
	}
	return 0
}

// ofNode answers for a node with an access list, which may be nil.
func (g Guard) ofNode(n vfs.Node, list []byte) fs.FileMode {
	info := n.Info()
	rights := rightsToRead(info.Mode)
	if rights == 0 {
		return hostfile.Everyone
	}
	return g.audience.Allowed(rights, info.Mode, info.GID, list)
}

// accessList asks the host for that of a node.
func (g Guard) accessList(n vfs.Node) []byte {
	if !g.source.OnHost {
		return nil
	}
	return hostfile.AccessList(n.Path(), false)
}

// Watch warns once if the container, which exists, has readers that the source
// lacks. It returns the function to call with each node below the source's top.
func (g Guard) Watch(warn func(error)) func(vfs.Node) {
	var readers fs.FileMode
	if info, err := os.Stat(g.file); err == nil {
		readers = info.Mode() & 0o044 & g.passage(g.file, g.source.File)
	}
	var once sync.Once
	exposed := func(path string) {
		once.Do(func() {
			warn(fault.Errorf("more people can read %s than can read %s; to keep them out, run chmod go= on the first", g.file, path))
		})
	}
	// Who may read what a server holds is unknown, which is too little for a warning.
	if allowed, _ := g.ofTop(); g.source.File != "" && readers&^allowed != 0 {
		exposed(g.source.Name)
	}
	return func(n vfs.Node) {
		if readers == 0 || !g.source.OwnModes {
			return
		}
		// This saves looking for an access list that shuts someone out of what all others can read.
		allowed := g.ofNode(n, nil)
		if allowed != 0 && allowed != hostfile.Everyone {
			allowed = g.ofNode(n, g.accessList(n))
		}
		if readers&^allowed != 0 {
			exposed(n.Path())
		}
	}
}
