package namespace

import (
	"io/fs"
	"os"
	"slices"
	"sync"

	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/internal/transfer/archive"
)

// idleArchives is how many archives stay open between calls: both sides of a diff.
const idleArchives = 2

// An archiveCache keeps indexes, since one call looks at a path several times
// and a compressed tar has to be read whole for each.
type archiveCache struct {
	mu     sync.Mutex
	open   []*openArchive // the last used comes last
	closed bool
}

type openArchive struct {
	file  string
	state fs.FileInfo
	users int

	loading sync.Once
	archive *archive.Archive
	err     error
}

// withArchive calls fn with the archive in a host file, as that is now.
func (ns *Namespace) withArchive(file string, fn func(*archive.Archive) error) error {
	codePage, err := archive.CodePage(ns.options.CodePage)
	if err != nil {
		return err
	}
	o, err := ns.archives.acquire(file)
	if err != nil {
		return err
	}
	defer ns.archives.release(o)
	o.loading.Do(func() { o.archive, o.err = archive.Open(ns.options.Context, file, codePage) })
	if o.err != nil {
		return o.err
	}
	return fn(o.archive)
}

func (c *archiveCache) acquire(file string) (*openArchive, error) {
	state, err := os.Stat(file)
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil, fs.ErrClosed
	}
	o := &openArchive{file: file, state: state}
	if i := slices.IndexFunc(c.open, func(o *openArchive) bool { return o.file == file && hostfile.Unchanged(o.state, state) }); i >= 0 {
		o = c.open[i]
		c.open = slices.Delete(c.open, i, i+1)
	}
	o.users++
	c.open = append(c.open, o)
	return o, nil
}

func (c *archiveCache) release(o *openArchive) {
	c.mu.Lock()
	o.users--
	c.mu.Unlock()
	c.trim(idleArchives)
}

// trim closes the archives that nobody is using, but for the last few that opened well.
func (c *archiveCache) trim(keep int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i := len(c.open) - 1; i >= 0; i-- {
		switch o := c.open[i]; {
		case o.users > 0:
		case keep > 0 && o.err == nil && !c.closed:
			keep--
		default:
			if o.err == nil {
				o.archive.Close()
			}
			c.open = slices.Delete(c.open, i, i+1)
		}
	}
}

func (c *archiveCache) close() {
	c.mu.Lock()
	c.closed = true
	c.mu.Unlock()
	c.trim(0)
}
