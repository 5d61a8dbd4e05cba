//go:build (linux && !386 && !arm && !mips && !mipsle) || darwin

package mount

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A fileSystem answers the kernel's requests. The session's lock guards all of it.
type fileSystem struct {
	fuse.RawFileSystem // refuses what we do not implement
	session
	nodeTable
	times changeTimes

	vacancies map[string]vacancy    // by path
	handedOn  map[uint64]succession // by the object that was succeeded
	plain     map[uint64]bool       // directories whose trees are known to hold no legacy

	server   *fuse.Server
	listings map[uint64]*listing // by handle
	handles  uint64              // the last that was given
	unsaved  error               // a draft was dropped after its program had closed it
	failSync bool                // and no fsync has told of that yet
}

func newFileSystem(db *coffer.DB, options Options) (*fileSystem, error) {
	options.Path = cmp.Or(options.Path, ".")
	options.ReadOnly = options.ReadOnly || options.Snapshot != "" || onlyReads(db)
	if options.Warn == nil {
		options.Warn = func(error) {}
	}
	f := &fileSystem{RawFileSystem: fuse.NewDefaultRawFileSystem(), nodeTable: newNodeTable(), listings: map[uint64]*listing{}}
	f.times = newChangeTimes()
	f.vacancies, f.handedOn, f.plain = map[string]vacancy{}, map[uint64]succession{}, map[uint64]bool{}
	if err := f.start(db, options, f.outdate); err != nil {
		return nil, err
	}
	if err := f.addRoot(); err != nil {
		return nil, errors.Join(err, f.close())
	}
	return f, nil
}

func onlyReads(db *coffer.DB) bool {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return errors.Is(db.UpdateContext(ctx, func(*coffer.Tx) error { return nil }), coffer.ErrReadOnly)
}

func (f *fileSystem) addRoot() error {
	var snapshot coffer.Snapshot
	if f.options.Snapshot != "" {
		var err error
		if snapshot, err = f.view.tx.Snapshot(f.options.Snapshot); err != nil {
			return err
		}
	}
	root, err := f.mountedDirectory(snapshot.Number)
	if err != nil {
		return err
	}
	return f.enter(snapshot.Number, root, new(fuse.EntryOut))
}

// mountedDirectory finds the mounted path in a snapshot, or for 0 in the present.
func (f *fileSystem) mountedDirectory(snapshot uint64) (*coffer.Object, error) {
	tx, err := at(f.view.tx, snapshot)
	if err != nil {
		return nil, err
	}
	o, err := tx.Object(f.options.Path)
	if err != nil {
		return nil, err
	}
	info, err := o.Info()
	if err == nil && !info.Mode.IsDir() {
		err = fault.About("mount", f.options.Path, syscall.ENOTDIR)
	}
	return o, err
}

func (f *fileSystem) Init(server *fuse.Server) { f.server = server }

// do serves a request about a node.
func (f *fileSystem) do(id uint64, request func(*node) error) (status fuse.Status) {
	f.mu.Lock()
	defer f.mu.Unlock()
	defer func() {
		if cause := recover(); cause != nil {
			f.abandon(fmt.Errorf("internal error: %v\n%s", cause, debug.Stack()))
			status = fuse.EIO
		}
	}()
	n := f.byID[id]
	switch {
	case f.closed:
		return fuse.Status(syscall.ENOTCONN)
	case n == nil:
		return fuse.Status(syscall.ESTALE)
	}
	err := request(n)
	if err != nil {
		f.checkBatch()
	}
	return f.status(n, err)
}

// errCommitFirst asks [fileSystem.change] to commit, and then to try again.
var errCommitFirst = errors.New("commit first")

// change serves a request that changes a node's object, and may take cost bytes.
func (f *fileSystem) change(cancel <-chan struct{}, id uint64, cost int, request func(*node, *coffer.Object) error) fuse.Status {
	return f.do(id, func(n *node) error {
		for {
			o, err := f.writableObject(cancel, n, cost)
			if err == nil {
				err = request(n, o)
			}
			if err == nil {
				f.touch(n)
			}
			if !errors.Is(err, errCommitFirst) {
				return err
			}
			if err := f.commit(); err != nil {
				return err
			}
		}
	})
}

// status turns an error into its number, and reports one that the number does not explain.
func (f *fileSystem) status(n *node, err error) fuse.Status {
	if err == nil {
		return fuse.OK
	}
	if errno, ours := err.(syscall.Errno); ours { //nolint:errorlint // one that is wrapped is about the coffer's own file
		return fuse.Status(errno)
	}
	// What keeps the coffer's own file from being used is not true of a file in it.
	aboutCoffer := errors.Is(err, errUnavailable) || errors.Is(err, errLost)
	for _, known := range errnos {
		if errors.Is(err, known.class) && (known.ofCoffer || !aboutCoffer) {
			return fuse.Status(known.errno)
		}
	}
	if errors.Is(err, errLost) { // reported when it happened
		return fuse.EIO
	}
	f.options.Warn(fmt.Errorf("%q: %w", n.name, err))
	return fuse.EIO
}

var errnos = [...]struct {
	class    error
	errno    syscall.Errno
	ofCoffer bool // it means the same of the whole coffer
}{
	{syscall.ENOSPC, syscall.ENOSPC, true}, {syscall.EDQUOT, syscall.EDQUOT, true},
	{coffer.ErrReadOnly, syscall.EROFS, true}, {coffer.ErrTimeout, syscall.EBUSY, true},
	{fs.ErrNotExist, syscall.ENOENT, false}, {fs.ErrExist, syscall.EEXIST, false}, {fs.ErrInvalid, syscall.EINVAL, false},
	{coffer.ErrNotEmpty, syscall.ENOTEMPTY, false}, {coffer.ErrTooLarge, syscall.EFBIG, false},
}

// tick does what is due.
func (f *fileSystem) tick() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.endVacancies(time.Now())
	f.poll()
}

// close makes all that was written durable. Later requests fail.
func (f *fileSystem) close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.closed = true
	err := f.unsaved
	for _, n := range f.byID {
		err = errors.Join(err, f.saveDraft(nil, n))
		n.dropPrivate()
	}
	f.endVacancies(time.Now().Add(vacancyTime))
	return errors.Join(err, f.stop())
}
