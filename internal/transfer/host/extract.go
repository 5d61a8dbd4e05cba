package host

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/cofferfs/coffer/internal/engine/storage"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
	"github.com/cofferfs/coffer/vfn"
)

// batchSize is how many files of a directory one worker takes at a time.
const batchSize = 128

// Options say how a tree is written.
type Options struct {
	vfs.Reporter
	Profile   *vfn.Profile
	Overwrite bool

	// Durable syncs all that is written, for a caller that removes the source.
	Durable bool

	// Source, if set, is the file or directory that the tree is read from. It is
	// never replaced or written into, whatever name leads to it.
	Source fs.FileInfo
}

// Into writes the children of src into the directory at path, making it if
// need be. Only if that was missing or empty does it get the mode and owner of src.
// It returns how many names had to be changed for the host.
func Into(ctx context.Context, path string, src vfs.Node, options Options) (renamed int, _ error) {
	made, err := makeTop(path, startingMode(src))
	if err != nil {
		return 0, err
	}
	return extract(ctx, path, options, func(x *extraction, top *directory) error {
		existing, err := list(top.root)
		if err == nil && made {
			top.private = !vfs.IsImplied(src)
			x.later.addDirectory(".", src)
		} else if err == nil {
			err = x.prepareTop(top, src, len(existing) == 0)
		}
		if err != nil {
			return err
		}
		x.checkFacets(src)
		return x.children(top, src, existing)
	})
}

// makeTop is [os.MkdirAll] with a mode for the last directory alone.
func makeTop(path string, mode fs.FileMode) (made bool, _ error) {
	parent, name := filepath.Split(strings.TrimRight(filepath.ToSlash(path), "/"))
	if name != "" && os.MkdirAll(parent+".", 0o777) == nil && os.Mkdir(path, mode) == nil {
		return true, nil
	}
	return false, os.MkdirAll(path, 0o777)
}

// prepareTop decides what a top that was there takes from src. An empty one takes
// all that is not made up. One that is private or read-only stays so, unless files
// may be replaced.
func (x *extraction) prepareTop(dir *directory, src vfs.Node, empty bool) error {
	top, err := describePath(x.path, true)
	if err != nil {
		return err
	}
	own, mode := top.info.Mode, src.Info().Mode
	mine := superuser || int(top.info.UID) == os.Geteuid()
	wouldOpen := !x.Overwrite && own&0o005 != 0o005 && mode&^own&0o077 != 0
	switch locked := mine && !superuser && own&0o200 == 0; {
	case !x.Overwrite && (!empty || locked):
		return nil
	case empty && !wouldOpen && !vfs.IsImplied(src):
		x.later.addDirectory(".", src)
		// What src keeps from others must not be open to them meanwhile.
		if during := own&^(0o077&^mode) | 0o700; mine && during != own {
			_ = dir.file.Chmod(during) // a host without modes gets its warning at the end
		}
		return nil
	case !mine:
		return nil
	case empty && !vfs.IsImplied(src):
		own &^= 0o077 &^ mode
	}
	if own == top.info.Mode && own&0o700 == 0o700 {
		x.later.addKept(".", 0, src)
		return nil
	}
	x.later.addKept(".", own, src)
	return dir.file.Chmod(own | 0o700)
}

// As writes src into the existing directory at path, under a name. If exact is
// unset, the name may be changed for the host.
func As(ctx context.Context, path, name string, exact bool, src vfs.Node, options Options) (renamed int, _ error) {
	return extract(ctx, path, options, func(x *extraction, top *directory) error {
		if !exact {
			existing, err := list(top.root)
			if err != nil {
				return err
			}
			return x.place(top, []vfs.Node{src}, []string{name}, existing)
		}
		_, err := top.root.Lstat(name)
		x.dispatch(top, []item{{src, name, err == nil}})
		return nil
	})
}

// An extraction walks the source and makes directories on one goroutine, while
// workers write the files.
type extraction struct {
	Options
	ctx    context.Context
	cancel context.CancelCauseFunc
	path   string
	root   *os.Root

	profile *vfn.Profile // learned in the first directory that can be written
	work    chan func(*worker)
	later   deferred
	renamed int
	warned  sync.Map

	cannotName atomic.Bool // the host makes unnamed files, but does not link them
}

func extract(ctx context.Context, path string, options Options, start func(*extraction, *directory) error) (int, error) {
	root, err := os.OpenRoot(path)
	if err != nil {
		return 0, err
	}
	defer root.Close()
	x := &extraction{Options: options, path: path, root: root, work: make(chan func(*worker), shareOfFiles(16, 8))}
	x.ctx, x.cancel = context.WithCancelCause(ctx)
	defer x.cancel(nil)
	top, err := x.openDirectory(root, ".", ".")
	if err != nil {
		return 0, err
	}
	var workers sync.WaitGroup
	// With a worker for each core, one would idle whenever two wait for the same frame.
	for range min(2*runtime.GOMAXPROCS(0), shareOfFiles(16, 16)) {
		workers.Go(func() {
			w := &worker{extraction: x}
			for do := range x.work {
				do(w)
			}
		})
	}
	if err := start(x, top); err != nil {
		x.cancel(fault.At("write to", path, err))
	}
	close(x.work)
	workers.Wait()
	x.finish(top)
	top.release()
	return x.renamed, context.Cause(x.ctx)
}

// fail reports that one file is left out. A full disk ends the extraction.
func (x *extraction) fail(err error) {
	switch {
	case err == nil || x.ctx.Err() != nil:
	case storage.IsFull(err):
		x.cancel(err)
	default:
		x.Skip(err)
	}
}

// warnOnce reports the first failure to keep some kind of thing.
func (x *extraction) warnOnce(what, path string, err error) {
	if err == nil {
		return
	}
	if _, repeated := x.warned.LoadOrStore(what, true); !repeated {
		x.Warn(fmt.Errorf("the host does not keep %s: %w (later cases are not listed)", what, fault.At("first at", path, err)))
	}
}

func (x *extraction) checkFacets(n vfs.Node) {
	x.WarnIfPartial(n)
	if n.Info().Changes > 0 {
		x.warnOnce("the history of a file", n.Path(), errors.New("it stays behind, but `coffer rev export` and `coffer dump` write it"))
	}
	switch info := n.Info(); {
	case info.HasData():
		x.warnOnce("keys, items and stacks", n.Path(), errors.New("they are left behind, but `coffer dump` writes them"))
	case info.Mode.IsDir() && info.Size > 0:
		x.warnOnce("the content of an object that has children", n.Path(), errors.New("it is left behind, but `coffer cat` reads it"))
	}
}
