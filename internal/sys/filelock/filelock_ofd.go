//go:build linux || darwin

package filelock

import (
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/unix"
)

// maxRun bounds how much of one lock Held lists. The kernel joins adjacent
// bytes into one lock; anything longer is another program's whole-file lock.
const maxRun = 1 << 16

func fcntl(fd uintptr, cmd int, lock *unix.Flock_t) error {
	for attempt := 0; ; attempt++ {
		err := unix.FcntlFlock(fd, cmd, lock)
		switch {
		case errors.Is(err, unix.EINTR):
		case errors.Is(err, unix.ENOLCK) && attempt < 3: // the table of locks may be full for a moment
			time.Sleep(10 * time.Millisecond)
		case errors.Is(err, unix.ENOLCK), errors.Is(err, unix.EINVAL):
			return fmt.Errorf("%w: %w", errors.ErrUnsupported, err)
		default:
			return err
		}
	}
}

func tryLock(fd uintptr, off, n int64, mode Mode) (bool, error) {
	lock := unix.Flock_t{Type: unix.F_RDLCK, Start: off, Len: n}
	if mode == Exclusive {
		lock.Type = unix.F_WRLCK
	}
	err := fcntl(fd, setLock, &lock)
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EACCES) {
		return false, nil
	}
	return err == nil, err
}

func unlock(fd uintptr, off, n int64) error {
	return fcntl(fd, setLock, &unix.Flock_t{Type: unix.F_UNLCK, Start: off, Len: n})
}

// held asks for any one lock in the range, then searches both sides of it.
func held(fd uintptr, start, end int64, found []int64) ([]int64, error) {
	if start >= end {
		return found, nil
	}
	lock := unix.Flock_t{Type: unix.F_WRLCK, Start: start, Len: end - start}
	if err := fcntl(fd, getLock, &lock); err != nil || lock.Type == unix.F_UNLCK {
		return found, err
	}
	first, last := max(lock.Start, start), end
	if lock.Len > 0 {
		last = min(lock.Start+lock.Len, end)
	}
	found, err := held(fd, start, first, found)
	if err != nil {
		return nil, err
	}
	for off := first; off < last && off-first < maxRun; off++ {
		found = append(found, off)
	}
	return held(fd, last, end, found)
}
