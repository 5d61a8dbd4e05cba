package storage

import (
	"errors"
	"io/fs"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Sync skips the metadata that reading the data back does not need.
func (f *hostFile) Sync() error {
	return f.call("sync", unix.Fdatasync)
}

func (f *hostFile) Reserve(off, n int64) error {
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
func (f *hostFile) StartSync(off, n int64) {
	_ = f.call("sync", func(fd int) error { return unix.SyncFileRange(fd, off, n, unix.SYNC_FILE_RANGE_WRITE) })
}

func (f *hostFile) call(op string, do func(fd int) error) error {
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

func procPath(f *os.File) string { return "/proc/self/fd/" + strconv.Itoa(int(f.Fd())) }

func openUnnamed(dir string, perm fs.FileMode) (*os.File, error) {
	f, err := os.OpenFile(dir, os.O_RDWR|unix.O_TMPFILE, perm)
	if err != nil {
		return nil, err
	}
	if _, err := os.Stat(procPath(f)); err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

func linkUnnamed(f *os.File, path string) error {
	return unix.Linkat(unix.AT_FDCWD, procPath(f), unix.AT_FDCWD, path, unix.AT_SYMLINK_FOLLOW)
}

// inheritAttrs copies the extended attributes that this user can. The access
// list is one of them, and the directory's default must not stand in for none.
func inheritAttrs(f *os.File, path string) {
	_ = unix.Fremovexattr(int(f.Fd()), "system.posix_acl_access")
	names, value := make([]byte, 64<<10), make([]byte, 64<<10)
	size, _ := unix.Listxattr(path, names)
	for name := range strings.SplitSeq(string(names[:max(size, 0)]), "\x00") {
		if n, err := unix.Getxattr(path, name, value); err == nil {
			_ = unix.Fsetxattr(int(f.Fd()), name, value[:n], 0)
		}
	}
}
