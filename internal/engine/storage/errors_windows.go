package storage

import (
	"errors"
	"slices"
	"syscall"

	"golang.org/x/sys/windows"
)

// IsUnreadable reports whether err says that the disk could not read a sector.
func IsUnreadable(err error) bool {
	return isOneOf(err, windows.ERROR_CRC, windows.ERROR_IO_DEVICE, windows.ERROR_SECTOR_NOT_FOUND,
		windows.ERROR_READ_FAULT, windows.ERROR_DEVICE_HARDWARE_ERROR, windows.ERROR_DATA_CHECKSUM_ERROR)
}

// IsFull reports whether err says that the disk or a quota is full.
func IsFull(err error) bool {
	return isOneOf(err, windows.ERROR_DISK_FULL, windows.ERROR_HANDLE_DISK_FULL, windows.ERROR_DISK_QUOTA_EXCEEDED,
		windows.ERROR_FILE_TOO_LARGE, syscall.ENOSPC)
}

func isOneOf(err error, codes ...syscall.Errno) bool {
	code, ok := errors.AsType[syscall.Errno](err)
	return ok && slices.Contains(codes, code)
}
