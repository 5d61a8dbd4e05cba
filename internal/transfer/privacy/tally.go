package privacy

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// Private is the permissions of a container whose source has not been seen yet.
const Private fs.FileMode = 0o600

// A Tally gathers the permissions of a new container from the nodes that go into it.
type Tally struct {
	guard      Guard
	allowed    fs.FileMode
	nodesCount bool
}

// Tally starts with what the source's top allows.
func (g Guard) Tally() *Tally {
	allowed, nodesCount := g.ofTop()
	return &Tally{g, allowed, nodesCount}
}

// Open reports whether a node could still narrow the permissions.
func (t *Tally) Open() bool { return t.nodesCount && t.allowed != 0 }

// Perm returns the permissions so far, before the umask.
func (t *Tally) Perm() fs.FileMode { return Private | t.allowed }

// Add counts a node whose attributes have been read.
func (t *Tally) Add(n vfs.Node, attrs []vfs.Attr) {
	if !t.Open() {
		return
	}
	var list []byte
	for _, attr := range attrs {
		if attr.Name == posix.AccessACL && t.guard.source.OnHost {
			list = attr.Value
		}
	}
	t.allowed &= t.guard.ofNode(n, list)
}

// AddTree counts a whole source, for a container whose permissions must be known
// before it is written. What cannot be read is left for the transfer to report.
func (t *Tally) AddTree(ctx context.Context, top vfs.Node, exclude func(string, vfs.Node) bool) error {
	err := vfs.Walk(top, func(path string, n vfs.Node, err error) error {
		if err == nil && path != "." && exclude(path, n) {
			return fs.SkipDir
		} else if err == nil {
			t.allowed &= t.guard.ofNode(n, t.guard.accessList(n))
		}
		if !t.Open() {
			return fs.SkipAll
		}
		return ctx.Err()
	})
	if errors.Is(err, fs.SkipAll) {
		return nil
	}
	return err
}

// Widen gives a container that was made [Private] the mode that it would have had
// if it had been made with Perm. Where the host refuses, it stays private.
func (t *Tally) Widen() {
	if t.allowed == 0 {
		return
	}
	// Only the host knows what the umask, or a default access list, leaves of them.
	dir, _ := filepath.Split(t.guard.file)
	trial, err := hostfile.StageNew(dir+rand.Text(), t.Perm())
	if err != nil {
		return
	}
	defer trial.Close()
	if info, err := trial.Stat(); err == nil {
		_ = os.Chmod(t.guard.file, info.Mode().Perm())
	}
}
