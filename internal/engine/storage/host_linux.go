package storage

import (
	"errors"
	"io/fs"

	"golang.org/x/sys/unix"
)

// Sync skips the metadata that reading the data back does not need.
func (f *openFile) Sync() error {
	return f.call("sync", unix.Fdatasync)
}

func (f *openFile) Reserve(off, n int64) error {
	err := f.call("reserve space for", func(fd int) error {
		return unix.Fallocate(fd, unix.FALLOC_FL_KEEP_SIZE, off, n)
	})
	if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, unix.EINVAL) {
		return nil
	}
	return err
}

// StartSync begins writing a range to the disk, so that a later Sync has less
// to wait for. It does not wait, so it consumes no error that Sync would report.
func (f *openFile) StartSync(off, n int64) {
	_ = f.call("sync", func(fd int) error { return unix.SyncFileRange(fd, off, n, unix.SYNC_FILE_RANGE_WRITE) })
}

func (f *openFile) call(op string, do func(fd int) error) error {
	conn, err := f.SyscallConn()
	if err != nil {
		return err
	}
	if controlErr := conn.Control(func(fd uintptr) {
		for err = do(int(fd)); errors.Is(err, unix.EINTR); {
			err = do(int(fd))
		}
	}); controlErr != nil {
		err = controlErr
	}
	if err != nil {
		return &fs.PathError{Op: op, Path: f.Name(), Err: err}
	}
	return nil
}
