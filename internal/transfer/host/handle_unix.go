//go:build linux || darwin

package host

import (
	"errors"
	"io"
	"io/fs"
	"iter"
	"os"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A tree is read through bare descriptors. Package os would make two more system
// calls for each file and five for each directory, and allocate for each.

// openFlags keep a file that has just become a FIFO from blocking the open.
const openFlags = unix.O_NONBLOCK | largeFile

const readFlags = unix.O_RDONLY | unix.O_CLOEXEC

// shareOfFiles returns the limit on open files divided by a number, but from 1 to most.
func shareOfFiles(divisor uint64, most int) int {
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) != nil {
		return most
	}
	return int(max(min(limit.Cur/divisor, uint64(most)), 1))
}

func uninterrupted(call func() error) error {
	for {
		if err := call(); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

func statPath(path string, follow bool) (stat unix.Stat_t, _ error) {
	op, call := "lstat", unix.Lstat
	if follow {
		op, call = "stat", unix.Stat
	}
	err := uninterrupted(func() error { return call(path, &stat) })
	return stat, fault.At(op, path, err)
}

// A dirHandle is an open directory, and is safe for concurrent use. Once it is
// closed, its methods give [fs.ErrClosed].
type dirHandle struct {
	mu sync.RWMutex
	fd int // negative once closed
}

func openRoot(root *os.Root) (*dirHandle, error) {
	f, err := root.OpenFile(".", os.O_RDONLY|openFlags, 0)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return (&dirHandle{fd: int(f.Fd())}).openDir(".")
}

func (d *dirHandle) use(call func(fd int) error) error {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if d.fd < 0 {
		return fs.ErrClosed
	}
	return uninterrupted(func() error { return call(d.fd) })
}

func (d *dirHandle) close() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.fd >= 0 {
		unix.Close(d.fd)
		d.fd = -1
	}
}

func (d *dirHandle) lstat(name string) (stat unix.Stat_t, _ error) {
	err := d.use(func(fd int) error { return unix.Fstatat(fd, name, &stat, unix.AT_SYMLINK_NOFOLLOW) })
	return stat, err
}

func (d *dirHandle) readlink(name string) (string, error) {
	for size := 256; ; size *= 2 {
		buf, n := make([]byte, size), 0
		if err := d.use(func(fd int) (err error) { n, err = unix.Readlinkat(fd, name, buf); return err }); err != nil {
			return "", err
		}
		if n < size {
			return string(buf[:n]), nil
		}
	}
}

func (d *dirHandle) open(name string, flags int) (opened int, _ error) {
	err := d.use(func(fd int) (err error) {
		opened, err = unix.Openat(fd, name, readFlags|unix.O_NOFOLLOW|flags, 0)
		return err
	})
	return opened, err
}

func (d *dirHandle) openDir(name string) (*dirHandle, error) {
	fd, err := d.open(name, unix.O_DIRECTORY)
	if err != nil {
		return nil, err
	}
	return &dirHandle{fd: fd}, nil
}

func (d *dirHandle) openFile(name string) (*fileHandle, error) {
	fd, err := d.open(name, openFlags)
	if err != nil {
		return nil, err
	}
	return &fileHandle{fd}, nil
}

// A fileHandle is a file that is open for reading. It must not be closed while it is in use.
type fileHandle struct{ fd int }

func openPath(path string) (*fileHandle, error) {
	f := new(fileHandle)
	if err := uninterrupted(func() (err error) { f.fd, err = unix.Open(path, readFlags|openFlags, 0); return err }); err != nil {
		return nil, err
	}
	return f, nil
}

func (f *fileHandle) Stat() (stat unix.Stat_t, _ error) {
	err := uninterrupted(func() error { return unix.Fstat(f.fd, &stat) })
	return stat, err
}

func (f *fileHandle) ReadAt(p []byte, off int64) (total int, _ error) {
	for total < len(p) {
		var n int
		if err := uninterrupted(func() (err error) { n, err = unix.Pread(f.fd, p[total:], off+int64(total)); return err }); err != nil {
			return total, err
		}
		if total += n; n == 0 {
			return total, io.EOF
		}
	}
	return total, nil
}

func (f *fileHandle) Read(p []byte) (n int, _ error) {
	if err := uninterrupted(func() (err error) { n, err = unix.Read(f.fd, p); return err }); err != nil {
		return 0, err
	}
	if n == 0 && len(p) > 0 {
		return 0, io.EOF
	}
	return n, nil
}

func (f *fileHandle) Close() error {
	fd := f.fd
	f.fd = -1
	return unix.Close(fd)
}

func dataExtents(f *fileHandle, size int64) iter.Seq2[coffer.Extent, error] {
	return func(yield func(coffer.Extent, error) bool) {
		for off := int64(0); off < size; {
			start, err := unix.Seek(f.fd, off, unix.SEEK_DATA)
			if errors.Is(err, unix.ENXIO) || err == nil && start >= size {
				return
			}
			end := size
			if err != nil { // this filesystem cannot tell
				start = off
			} else if hole, err := unix.Seek(f.fd, start, unix.SEEK_HOLE); err == nil && hole > start {
				end = min(hole, size)
			}
			if off = end; !yield(coffer.Extent{Offset: start, Length: end - start}, nil) {
				return
			}
		}
	}
}
