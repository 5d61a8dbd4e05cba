package host

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"sync"
	"time"

	"github.com/cofferfs/coffer/internal/storage"
	"github.com/cofferfs/coffer/internal/vfs"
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
	if err := os.MkdirAll(path, 0o777); err != nil {
		return 0, err
	}
	return extract(ctx, path, options, func(x *extraction, top *directory) error {
		existing, err := list(top.root)
		if err == nil && len(existing) == 0 {
			err = x.adoptTop(top, src)
		} else if err == nil && x.Overwrite {
			err = x.unlockTop(top, src.Info().ModTime)
		}
		if err != nil {
			return err
		}
		x.checkFacets(src)
		return x.children(top, src, existing)
	})
}

// adoptTop has an empty top take the metadata of src. One that its owner has made
// read-only stays so, unless files may be replaced.
func (x *extraction) adoptTop(dir *directory, src vfs.Node) error {
	own, err := describePath(x.path, true)
	if err != nil {
		return err
	}
	if int(own.info.UID) == os.Geteuid() && !superuser && own.info.Mode&0o200 == 0 {
		if !x.Overwrite {
			return nil
		}
		err = dir.file.Chmod(own.info.Mode | 0o700)
	}
	x.later.addDirectory(".", src)
	return err
}

// unlockTop makes the top writable for now, and has it keep all but its time.
func (x *extraction) unlockTop(dir *directory, modified time.Time) error {
	own, err := describePath(x.path, true)
	if err != nil {
		return err
	}
	if own.info.ModTime = modified; !superuser && int(own.info.UID) != os.Geteuid() {
		return nil
	}
	x.later.directories = append(x.later.directories, pending{item: item{node: own, name: "."}, hostPath: "."})
	if own.info.Mode&0o700 == 0o700 {
		return nil
	}
	return dir.file.Chmod(own.info.Mode | 0o700)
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
		x.cancel(vfs.PathError("write to", path, err))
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
		x.Warn(fmt.Errorf("the host does not keep %s: %w (later cases are not listed)", what, vfs.PathError("first at", path, err)))
	}
}

func (x *extraction) checkFacets(n vfs.Node) {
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
