package storage

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/windows"
)

// openReplaceable goes through os.Root, which unlike os.OpenFile lets others
// rename over the open file.
func openReplaceable(path string, flag int, perm fs.FileMode) (*os.File, error) {
	root, err := os.OpenRoot(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	defer root.Close()
	return root.OpenFile(filepath.Base(path), flag, perm)
}

// rename goes through os.Root for its POSIX semantics. Both names are in one directory.
func rename(from, to string) error {
	root, err := os.OpenRoot(filepath.Dir(to))
	if err != nil {
		return err
	}
	defer root.Close()
	return root.Rename(filepath.Base(from), filepath.Base(to))
}

// syncDir does nothing: a directory cannot be flushed, but flushing a file covers its name.
func syncDir(string) error { return nil }

func inherit(f *os.File, path string, _ fs.FileInfo) error {
	inheritAttrs(f, path)
	return nil
}

// IsUnreadable reports whether err says that the disk could not read a sector.
func IsUnreadable(err error) bool {
	return errors.Is(err, windows.ERROR_CRC) || errors.Is(err, windows.ERROR_IO_DEVICE) || errors.Is(err, windows.ERROR_SECTOR_NOT_FOUND)
}

// IsFull reports whether err says that the disk or a quota is full.
func IsFull(err error) bool {
	return errors.Is(err, windows.ERROR_DISK_FULL) || errors.Is(err, windows.ERROR_HANDLE_DISK_FULL) ||
		errors.Is(err, syscall.ENOSPC)
}
