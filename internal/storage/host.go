package storage

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/zeebo/xxh3"

	"github.com/cofferfs/coffer/internal/filelock"
)

// Host returns the place at a path of the host. Symbolic links are resolved
// now, so that replacing the file replaces their target.
func Host(path string) (Place, error) {
	for range 40 {
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		if !filepath.IsAbs(target) {
			dir, _ := filepath.Split(path)
			target = dir + target
		}
		path = target
	}
	dir, name := filepath.Split(path)
	dir, err := filepath.EvalSymlinks(dir + ".")
	if err != nil {
		return nil, err
	}
	dir, err = filepath.Abs(dir)
	return hostPlace(filepath.Join(dir, name)), err
}

type hostPlace string

func (p hostPlace) Open(writable bool) (File, error) {
	// Opening a FIFO would block.
	if info, err := os.Stat(string(p)); err == nil && !info.Mode().IsRegular() {
		return nil, errors.New("not a regular file")
	}
	flag := os.O_RDONLY
	if writable {
		flag = os.O_RDWR
	}
	f, err := openReplaceable(string(p), flag, 0)
	if err != nil {
		return nil, err
	}
	identity, err := f.Stat()
	if err != nil {
		f.Close()
		return nil, err
	}
	return &hostFile{File: f, identity: identity}, nil
}

func (p hostPlace) Names(f File) (bool, error) {
	info, err := os.Stat(string(p))
	if err != nil {
		return false, err
	}
	return os.SameFile(info, f.(*hostFile).identity), nil
}

func (p hostPlace) SyncName() error { return syncDir(filepath.Dir(string(p))) }

func (p hostPlace) Stage(replacing bool) (Staged, error) {
	dir, name := filepath.Split(string(p))
	s := &stagedFile{path: string(p), temp: filepath.Join(dir, ".coffer-"+rand.Text()[:12]), replacing: replacing}
	perm := fs.FileMode(0o666)
	if replacing {
		// It must never be easier to read than the file it replaces. Its name is
		// fixed, so what a killed process left is removed by the next.
		perm, s.temp = 0o600, filepath.Join(dir, fmt.Sprintf(".coffer-%016x", xxh3.HashString(name)))
		os.Remove(s.temp)
	} else if _, err := os.Lstat(s.path); err == nil {
		return nil, fs.ErrExist
	}
	var err error
	if s.File, err = openUnnamed(dir, perm); err != nil {
		s.named = true
		s.File, err = openReplaceable(s.temp, os.O_RDWR|os.O_CREATE|os.O_EXCL, perm)
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

type hostFile struct {
	*os.File
	identity fs.FileInfo
}

func (f *hostFile) Size() (int64, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

func (f *hostFile) TryLock(off int64, mode filelock.Mode) (bool, error) {
	return filelock.TryLock(f.File, off, mode)
}

func (f *hostFile) Unlock(off int64) error { return filelock.Unlock(f.File, off) }

func (f *hostFile) Held(start, end int64) ([]int64, error) { return filelock.Held(f.File, start, end) }

// A stagedFile has no name where the host allows, so that a killed process
// leaves nothing behind.
type stagedFile struct {
	hostFile
	path, temp string
	named      bool // temp exists
	replacing  bool
}

func (s *stagedFile) Publish() error {
	publish := s.create
	if s.replacing {
		publish = s.replace
	}
	if err := publish(); err != nil {
		return err
	}
	// The file's own count of links, or on Windows its name, has changed.
	return errors.Join(s.File.Sync(), syncDir(filepath.Dir(s.path)))
}

func (s *stagedFile) create() error {
	if !s.named {
		return linkUnnamed(s.File, s.path)
	}
	err := os.Link(s.temp, s.path)
	if err == nil || errors.Is(err, fs.ErrExist) {
		return err
	}
	// This filesystem has no hard links.
	if _, err := os.Lstat(s.path); err == nil {
		return fs.ErrExist
	}
	return rename(s.temp, s.path)
}

func (s *stagedFile) replace() error {
	if old, err := os.Stat(s.path); err == nil {
		if err := inherit(s.File, s.path, old); err != nil {
			return err
		}
	}
	if !s.named {
		if err := linkUnnamed(s.File, s.temp); err != nil {
			return err
		}
		s.named = true
	}
	return rename(s.temp, s.path)
}

func (s *stagedFile) Close() error {
	err := s.File.Close()
	if s.named {
		os.Remove(s.temp) // already gone if it was renamed
	}
	return err
}
