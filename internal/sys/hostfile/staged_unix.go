//go:build unix

package hostfile

import (
	"io/fs"
	"os"
	"syscall"
)

// Open is [os.OpenFile] for a file that may be replaced while it is open.
func Open(path string, flag int, perm fs.FileMode) (*os.File, error) {
	return os.OpenFile(path, flag, perm)
}

func rename(from, to string) error { return os.Rename(from, to) }

// guard has nothing to add to the mode that the file was made with.
func guard(_, _ string) error { return nil }

// inherit takes the owner, permissions and attributes of the file that is
// replaced, as far as this user and this filesystem can.
func (s *Staged) inherit(old fs.FileInfo) error {
	stat := old.Sys().(*syscall.Stat_t)
	perm := old.Mode().Perm()
	sameGroup := s.Chown(int(stat.Uid), int(stat.Gid)) == nil || s.Chown(-1, int(stat.Gid)) == nil
	if inheritAttrs(s.File, s.path); !sameGroup {
		perm &^= 0o070 // they were meant for another group
	}
	_ = s.Chmod(perm)
	return s.Sync()
}
