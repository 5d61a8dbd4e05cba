package weave

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/filelock"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
)

const (
	// lockOffset is the byte that writers lock. It lies beyond any data, since
	// Windows locks block reads.
	lockOffset = 1 << 62
	// lockPatience is how long a writer waits for another's single append.
	lockPatience = time.Minute
)

// File is a [Stream] in a host file, safe for concurrent use. Each append locks
// the file against other writers, and syncs it.
type File struct {
	file     *os.File
	path     string // absolute
	readOnly bool

	mu     sync.Mutex
	failed error // set once a sync has failed
}

// OpenFile opens a host file as a stream. flag is [os.O_RDONLY] or [os.O_RDWR],
// the latter perhaps with [os.O_CREATE] and [os.O_EXCL].
func OpenFile(name string, flag int) (*File, error) {
	if flag&^(os.O_RDWR|os.O_CREATE|os.O_EXCL) != 0 {
		return nil, fmt.Errorf("weave: open %s: flags other than O_RDWR, O_CREATE and O_EXCL: %w", name, os.ErrInvalid)
	}
	path, err := filepath.Abs(name)
	if err != nil {
		return nil, err
	}
	file, err := os.OpenFile(name, flag, 0o666)
	if err != nil {
		return nil, err
	}
	if flag&os.O_CREATE != 0 {
		if err := hostfile.SyncDir(os.Open, filepath.Dir(path)); err != nil {
			return nil, errors.Join(err, file.Close())
		}
	}
	return &File{file: file, path: path, readOnly: flag&os.O_RDWR == 0}, nil
}

// Close closes the file. Views of a weave in it stay usable.
func (f *File) Close() error { return f.file.Close() }

// ReadAt implements [Stream].
func (f *File) ReadAt(p []byte, off int64) (int, error) { return f.file.ReadAt(p, off) }

// Size implements [Stream].
func (f *File) Size() (int64, error) {
	info, err := f.file.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

// Append implements [Stream]. It refuses a file that another has been renamed
// over, and one whose sync has failed before.
func (f *File) Append(off int64, torn, data []byte) (err error) {
	if f.readOnly {
		return ErrReadOnly
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.failed != nil {
		return f.failed
	}
	if err := f.lock(); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, filelock.Unlock(f.file, lockOffset)) }()

	if err := f.checkTail(off, torn); err != nil {
		return err
	}
	if len(torn) > 0 {
		// Sync the cut, or a crash could leave the end of torn behind data.
		if err := f.file.Truncate(off); err != nil {
			return err
		}
		if err := f.sync(); err != nil {
			return err
		}
	}
	if _, err := f.file.WriteAt(data, off); err != nil {
		return err
	}
	return f.sync()
}

func (f *File) lock() error {
	deadline := time.Now().Add(lockPatience)
	for pause := 50 * time.Microsecond; ; pause = min(2*pause, 10*time.Millisecond) {
		if ok, err := filelock.TryLock(f.file, lockOffset, filelock.Exclusive); ok || err != nil {
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("weave: another writer has kept %s locked for %v: %w", f.path, lockPatience, os.ErrDeadlineExceeded)
		}
		time.Sleep(pause)
	}
}

func (f *File) checkTail(off int64, torn []byte) error {
	info, err := f.file.Stat()
	if err != nil {
		return err
	}
	if named, err := os.Stat(f.path); err == nil && !os.SameFile(info, named) {
		return fault.Errorf("weave: %s has been replaced; open it again", f.path)
	}
	if info.Size() != off+int64(len(torn)) {
		return ErrStale
	}
	tail := make([]byte, len(torn))
	if _, err := io.ReadFull(io.NewSectionReader(f.file, off, int64(len(tail))), tail); err != nil {
		return err
	}
	if !bytes.Equal(tail, torn) {
		return ErrStale
	}
	return nil
}

func (f *File) sync() error {
	if err := f.file.Sync(); err != nil {
		f.failed = fault.Errorf("weave: the last write may or may not be stored; open the file again: %w", err)
	}
	return f.failed
}
