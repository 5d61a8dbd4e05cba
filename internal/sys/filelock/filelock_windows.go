package filelock

import (
	"errors"
	"fmt"

	"golang.org/x/sys/windows"
)

func position(off int64) *windows.Overlapped {
	return &windows.Overlapped{Offset: uint32(off), OffsetHigh: uint32(off >> 32)}
}

func tryLock(fd uintptr, off, n int64, mode Mode) (bool, error) {
	flags := uint32(windows.LOCKFILE_FAIL_IMMEDIATELY)
	if mode == Exclusive {
		flags |= windows.LOCKFILE_EXCLUSIVE_LOCK
	}
	err := windows.LockFileEx(windows.Handle(fd), flags, 0, uint32(n), uint32(n>>32), position(off))
	switch {
	case errors.Is(err, windows.ERROR_LOCK_VIOLATION):
		return false, nil
	case errors.Is(err, windows.ERROR_INVALID_FUNCTION): // the filesystem's driver has no locks
		return false, fmt.Errorf("%w: %w", errors.ErrUnsupported, err)
	}
	return err == nil, err
}

func unlock(fd uintptr, off, n int64) error {
	return windows.UnlockFileEx(windows.Handle(fd), 0, uint32(n), uint32(n>>32), position(off))
}

// held bisects with brief exclusive locks, since Windows cannot be asked who
// holds a range. A TryLock that meets such a probe fails and must be retried.
func held(fd uintptr, start, end int64, found []int64) ([]int64, error) {
	if start >= end {
		return found, nil
	}
	free, err := tryLock(fd, start, end-start, Exclusive)
	switch {
	case err != nil:
		return nil, err
	case free:
		return found, unlock(fd, start, end-start)
	case end-start == 1:
		return append(found, start), nil
	}
	middle := start + (end-start)/2
	if found, err = held(fd, start, middle, found); err != nil {
		return nil, err
	}
	return held(fd, middle, end, found)
}
