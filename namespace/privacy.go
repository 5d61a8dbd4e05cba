package namespace

import (
	"context"
	"io/fs"
	"os"
	"slices"
	"sync"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// Whoever can read the file of a coffer or an archive can read all that it holds,
// whatever modes are recorded inside. So a new one gets no more readers than its
// source had, and one that exists and has more is a warning.

// A privacy says which of [hostfile.Everyone] a source allows a container's file to have.
type privacy struct {
	audience hostfile.Audience
	source   place
	file     string
}

func newPrivacy(source place, file string) privacy {
	if resolved, err := hostfile.Resolve(file); err == nil {
		file = resolved
	}
	return privacy{hostfile.AudienceOf(file), source, file}
}

// passage answers for the directories on the way to a path, except those that
// are also on the way to the other.
func (p privacy) passage(path, other string) fs.FileMode {
	allowed, trail, shared := hostfile.Everyone, hostfile.Trail(path), hostfile.Trail(other)
	for _, dir := range trail[min(1, len(trail)):] {
		if !slices.Contains(shared, dir) {
			allowed &= p.audience.AllowedBy(hostfile.Search, dir)
		}
	}
	return allowed
}

// ofTop answers for the file or directory that the source is read from.
func (p privacy) ofTop(follow bool) fs.FileMode {
	path := backingPath(p.source)
	if object, ok := p.source.(objectPlace); ok && object.volume.remote != nil && !object.volume.remote.isPublic() {
		return 0
	}
	stat := os.Stat
	if _, ok := p.source.(hostPlace); ok && !follow {
		stat = os.Lstat
	}
	info, err := stat(path)
	if err != nil || rightsToRead(info.Mode()) == 0 {
		return hostfile.Everyone
	}
	allowed := p.audience.AllowedBy(rightsToRead(info.Mode()), path) & p.passage(path, p.file)
	if m := roads(hostfile.Mounts()).holding(path); m.Type == cofferMount {
		allowed &= p.audience.AllowedBy(hostfile.Read, m.Source) // others cannot enter the mount itself
	}
	return allowed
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

// hasOwnModes reports whether the modes in the source decide who reads it.
func (p privacy) hasOwnModes() bool {
	_, onHost := p.source.(hostPlace)
	return onHost || !lasts(p.source)
}

// ofNode answers for a file of such a source. Unless thorough is set, it saves
// looking for an access list that shuts someone out of what all others can read.
func (p privacy) ofNode(n vfs.Node, thorough bool) fs.FileMode {
	info := n.Info()
	rights := rightsToRead(info.Mode)
	if rights == 0 {
		return hostfile.Everyone
	}
	allowed := p.audience.Allowed(rights, info.Mode, info.GID, nil)
	if _, onHost := p.source.(hostPlace); onHost && allowed != 0 && (thorough || allowed != hostfile.Everyone) {
		allowed = p.audience.Allowed(rights, info.Mode, info.GID, hostfile.AccessList(n.Path(), false))
	}
	return allowed
}

// permissions returns those of a new container, before the umask. exclude may be nil.
func (p privacy) permissions(ctx context.Context, follow bool, exclude func(string, vfs.Node) bool) fs.FileMode {
	allowed := p.ofTop(follow)
	if allowed == 0 || !p.hasOwnModes() {
		return 0o600 | allowed
	}
	_ = p.source.read(follow, unheard, func(top vfs.Node) error { // the transfer meets the same errors
		if _, onHost := p.source.(hostPlace); onHost && !top.Info().Mode.IsDir() {
			return nil
		}
		return vfs.Walk(top, func(path string, n vfs.Node, err error) error {
			if err == nil && path != "." && exclude != nil && exclude(path, n) {
				return fs.SkipDir
			} else if err == nil {
				allowed &= p.ofNode(n, true)
			}
			if allowed == 0 {
				return fs.SkipAll
			}
			return ctx.Err()
		})
	})
	return 0o600 | allowed
}

// watch warns once if the container, which exists, has readers that the source
// lacks. It returns the function to call with each node below the source's top.
func (p privacy) watch(j *job) func(vfs.Node) {
	var readers fs.FileMode
	if info, err := os.Stat(p.file); err == nil {
		readers = info.Mode() & 0o044 & p.passage(p.file, backingPath(p.source))
	}
	var once sync.Once
	warn := func(path string) {
		once.Do(func() {
			j.note(fault.Errorf("more people can read %s than can read %s; to keep them out, run chmod go= on the first", p.file, path))
		})
	}
	// Who may read what a server holds is unknown, which is too little for a warning.
	if backingPath(p.source) != "" && readers&^p.ofTop(j.follow) != 0 {
		warn(p.source.String())
	}
	return func(n vfs.Node) {
		if readers != 0 && p.hasOwnModes() && readers&^p.ofNode(n, false) != 0 {
			warn(n.Path())
		}
	}
}
