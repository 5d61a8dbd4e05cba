// Package hostfile creates and replaces files of the host, atomically and
// durably, by the means that each system has.
package hostfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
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

// OpenToRead is [os.Open] for a file that others may rename or delete meanwhile.
func OpenToRead(path string) (*os.File, error) {
	if runtime.GOOS == "windows" { // where Open follows no link out of a directory
		if resolved, err := Resolve(path); err == nil {
			if f, err := Open(resolved, os.O_RDONLY, 0); err == nil {
				return f, nil
			}
		}
	}
	return os.Open(path)
}

// Unchanged reports whether two looks at a path found the same state of one
// file. Either is nil if it found none.
func Unchanged(was, now fs.FileInfo) bool {
	if was == nil || now == nil {
		return was == nil && now == nil
	}
	return os.SameFile(was, now) && was.Size() == now.Size() && was.ModTime().Equal(now.ModTime())
}

// Trail returns the absolute paths, free of symbolic links, of all that exists
// on the way to a path: the nearest first, and the root last.
func Trail(path string) (trail []string) {
	resolved, err := filepath.EvalSymlinks(path)
	for err != nil {
		dir, _ := filepath.Split(strings.TrimRight(filepath.ToSlash(path), "/"))
		if dir == path {
			return nil
		}
		path = dir
		resolved, err = filepath.EvalSymlinks(dir + ".")
	}
	if !filepath.IsAbs(resolved) {
		// The working directory may be known by a name that has links in it.
		if wd, err := os.Getwd(); err == nil && filepath.VolumeName(resolved) == "" && !os.IsPathSeparator(resolved[0]) {
			wd, _ = filepath.EvalSymlinks(wd)
			resolved = filepath.Join(wd, resolved)
		}
		resolved, _ = filepath.Abs(resolved)
	}
	for previous := ""; resolved != previous; previous, resolved = resolved, filepath.Dir(resolved) {
		trail = append(trail, resolved)
	}
	return trail
}

// SyncTrail makes every name on the way to a file or directory durable.
func SyncTrail(path string) error {
	trail := Trail(path)
	for _, dir := range trail[min(1, len(trail)):] {
		if err := SyncDir(os.Open, dir); err != nil && !errors.Is(err, syscall.EROFS) {
			return err
		}
	}
	return nil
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
