// Package filelock takes advisory byte-range locks that belong to an open file
// rather than to the process. Two opens of one file exclude each other even
// within a process, and the kernel drops the locks of a process that dies.
//
// Windows locks also block I/O, so callers lock bytes far beyond their data. It
// may take a while to drop those of a closed file, so they unlock first.
// Where the system or the filesystem has no such locks, errors match
// [errors.ErrUnsupported].
package filelock

import "os"

// Mode says whom a lock excludes.
type Mode bool

const (
	// Shared excludes only exclusive locks. It needs a file open for reading.
	Shared Mode = false
	// Exclusive excludes all other locks. It needs a file open for writing.
	Exclusive Mode = true
)

// TryLock locks the byte at off without waiting, and reports whether it could.
// The caller must not already hold that byte.
func TryLock(f *os.File, off int64, mode Mode) (ok bool, err error) {
	err = control(f, "lock", func(fd uintptr) (err error) {
		ok, err = tryLock(fd, off, 1, mode)
		return err
	})
	return ok, err
}

// Unlock releases the byte at off.
func Unlock(f *os.File, off int64) error {
	return control(f, "unlock", func(fd uintptr) error { return unlock(fd, off, 1) })
}

// Held lists, in ascending order, the bytes of [start, end) that other opens of
// the file have locked. On Windows it includes the locks of f itself.
func Held(f *os.File, start, end int64) (offsets []int64, err error) {
	err = control(f, "list locks of", func(fd uintptr) (err error) {
		offsets, err = held(fd, start, end, nil)
		return err
	})
	return offsets, err
}

func control(f *os.File, op string, call func(fd uintptr) error) error {
	conn, err := f.SyscallConn()
	if err != nil {
		return err
	}
	if controlErr := conn.Control(func(fd uintptr) { err = call(fd) }); controlErr != nil {
		err = controlErr
	}
	if err != nil {
		return &os.PathError{Op: op, Path: f.Name(), Err: err}
	}
	return nil
}
