// Package hostfile creates and replaces files of the host, atomically and
// durably, by the means that each system has.
package hostfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
)

// Resolve returns the absolute path, free of symbolic links, of the file that a
// path leads to or would create. Replacing that file leaves the links alone.
func Resolve(path string) (string, error) {
	for range 40 {
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		switch dir, _ := filepath.Split(path); {
		case filepath.IsAbs(target):
			path = target
		case target != "" && os.IsPathSeparator(target[0]): // on Windows, the root of the link's volume
			path = filepath.VolumeName(path) + target
		default:
			path = dir + target // not Join, whose cleaning would misread ".." after a link
		}
	}
	dir, name := filepath.Split(path)
	dir, err := filepath.EvalSymlinks(dir + ".")
	if err != nil {
		return "", err
	}
	dir, err = filepath.Abs(dir)
	return filepath.Join(dir, name), err
}

// Unchanged reports whether two looks at a path found the same state of one
// file. Either is nil if it found none.
func Unchanged(was, now fs.FileInfo) bool {
	if was == nil || now == nil {
		return was == nil && now == nil
	}
	return os.SameFile(was, now) && was.Size() == now.Size() && was.ModTime().Equal(now.ModTime())
}

// SyncDir makes the names in a directory durable, where the host has a way to.
// open is [os.Open], or that of an [os.Root].
func SyncDir(open func(string) (*os.File, error), path string) error {
	if runtime.GOOS == "windows" {
		return nil // flushing a file covers its name
	}
	dir, err := open(path)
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
