//go:build unix

package storage

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
)

func openReplaceable(path string, flag int, perm fs.FileMode) (*os.File, error) {
	return os.OpenFile(path, flag, perm)
}

func rename(from, to string) error { return os.Rename(from, to) }

func syncDir(path string) error {
	dir, err := os.Open(path)
	if errors.Is(err, fs.ErrPermission) {
		return nil // a directory that cannot be listed cannot be synced either
	}
	if err != nil {
		return err
	}
	defer dir.Close()
	if err := dir.Sync(); !errors.Is(err, syscall.EINVAL) && !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return nil
}

// inherit gives f the owner and permissions of the file it replaces, as far as
// this user and this filesystem can.
func inherit(f *os.File, path string, old fs.FileInfo) error {
	stat := old.Sys().(*syscall.Stat_t)
	perm := old.Mode().Perm()
	sameGroup := f.Chown(int(stat.Uid), int(stat.Gid)) == nil || f.Chown(-1, int(stat.Gid)) == nil
	if inheritAttrs(f, path); !sameGroup {
		perm &^= 0o070 // they were meant for another group
	}
	_ = f.Chmod(perm)
	return f.Sync()
}

// IsUnreadable reports whether err says that the disk could not read a sector.
func IsUnreadable(err error) bool { return errors.Is(err, syscall.EIO) }

// IsFull reports whether err says that the disk or a quota is full.
func IsFull(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG)
}
