package storage

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cofferfs/coffer/internal/sys/filelock"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
)

// Host returns the place at a path of the host. Symbolic links are resolved
// now, so that replacing the file replaces their target.
func Host(path string) (Place, error) {
	path, err := hostfile.Resolve(path)
	return hostPlace(path), err
}

// HostLike is Host for a copy of the file at another place. If that is on the
// host, group and others get no rights to the copy that they lack there.
func HostLike(path string, original Place) (Place, error) {
	place, err := Host(path)
	if made, ok := original.(copyPlace); ok {
		original = made.hostPlace
	}
	from, onHost := original.(hostPlace)
	if err != nil || !onHost {
		return place, err
	}
	perm := fs.FileMode(0o600) // if the original is gone
	if info, err := os.Stat(string(from)); err == nil {
		perm |= info.Mode() & hostfile.AudienceOf(path).AllowedBy(hostfile.Read, string(from))
	}
	return copyPlace{place.(hostPlace), perm}, nil
}

// HostWith is Host for a file that is made with some permissions, less the umask.
func HostWith(path string, perm fs.FileMode) (Place, error) {
	path, err := hostfile.Resolve(path)
	return copyPlace{hostPlace(path), perm}, err
}

// HostOver is Host for a copy that takes the place of the file that is there.
func HostOver(path string) (Place, error) {
	path, err := hostfile.Resolve(path)
	return takenPlace{hostPlace(path)}, err
}

type takenPlace struct{ hostPlace }

func (p takenPlace) Stage(bool) (Staged, error) {
	return staged(hostfile.Stage(string(p.hostPlace), hostfile.Replace))
}

type copyPlace struct {
	hostPlace
	perm fs.FileMode
}

func (p copyPlace) Stage(replacing bool) (Staged, error) {
	if replacing {
		return p.hostPlace.Stage(true)
	}
	return staged(hostfile.StageNew(string(p.hostPlace), p.perm))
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
	f, err := hostfile.Open(string(p), flag, 0)
	if err != nil {
		return nil, err
	}
	identity, err := f.Stat()
	if err != nil {
		f.Close()
		return nil, err
	}
	return &openFile{File: f, identity: identity}, nil
}

func (p hostPlace) Names(f File) (bool, error) {
	info, err := os.Stat(string(p))
	if err != nil {
		return false, err
	}
	return os.SameFile(info, f.(*openFile).identity), nil
}

func (p hostPlace) SyncName() error { return hostfile.SyncDir(os.Open, filepath.Dir(string(p))) }

func (p hostPlace) Stage(replacing bool) (Staged, error) {
	intent := hostfile.Create
	if replacing {
		intent = hostfile.ReplaceLocked
	}
	return staged(hostfile.Stage(string(p), intent))
}

func staged(s *hostfile.Staged, err error) (Staged, error) {
	if err != nil {
		return nil, err
	}
	return &stagedFile{openFile{File: s.File}, s}, nil
}

type openFile struct {
	*os.File
	identity fs.FileInfo
}

func (f *openFile) Size() (int64, error) { return sizeOf(f.File) }

func sizeOf(f *os.File) (int64, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

func (f *openFile) TryLock(off int64, mode filelock.Mode) (bool, error) {
	return filelock.TryLock(f.File, off, mode)
}

func (f *openFile) Unlock(off int64) error { return filelock.Unlock(f.File, off) }

func (f *openFile) Held(start, end int64) ([]int64, error) { return filelock.Held(f.File, start, end) }

type stagedFile struct {
	openFile
	staged *hostfile.Staged
}

func (s *stagedFile) Publish() error {
	if err := s.staged.Publish(); err != nil {
		return err
	}
	return s.staged.SyncName()
}

func (s *stagedFile) Close() error { return s.staged.Close() }
