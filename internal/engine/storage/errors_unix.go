//go:build unix

package storage

import (
	"errors"
	"syscall"
)

// IsUnreadable reports whether err says that the disk could not read a sector.
func IsUnreadable(err error) bool { return errors.Is(err, syscall.EIO) }

// IsFull reports whether err says that the disk or a quota is full.
func IsFull(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG)
}
