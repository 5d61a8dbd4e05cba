package hostfile

import (
	"errors"
	"io/fs"
	"os"
	"strconv"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

func procPath(f *os.File) string { return "/proc/self/fd/" + strconv.Itoa(int(f.Fd())) }

func openUnnamed(dir string, perm fs.FileMode) (*os.File, error) {
	f, err := os.OpenFile(dir, os.O_RDWR|unix.O_TMPFILE, perm)
	if err != nil {
		return nil, err
	}
	info, err := os.Stat(procPath(f))
	if err == nil {
		err = checkLinks(dir, info.Sys().(*syscall.Stat_t).Dev)
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

var (
	linkat   = unix.Linkat // tests replace it
	linkable sync.Map      // the devices on which checkLinks has succeeded
)

// checkLinks finds out whether an unnamed file can be given a name, which Android
// and some sandboxes forbid. It has to be known beforehand, since the caller's
// locks and mappings could not follow its content to another file.
func checkLinks(dir string, device any) error {
	if _, known := linkable.Load(device); known {
		return nil
	}
	trial, err := os.OpenFile(dir, os.O_RDWR|unix.O_TMPFILE, 0o600)
	if err != nil {
		return err
	}
	defer trial.Close()
	name := tempName(dir)
	if err := linkUnnamed(trial, name); err != nil {
		return err
	}
	linkable.Store(device, true)
	return os.Remove(name)
}

func linkUnnamed(f *os.File, path string) error {
	for {
		err := linkat(unix.AT_FDCWD, procPath(f), unix.AT_FDCWD, path, unix.AT_SYMLINK_FOLLOW)
		if !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

func renameExclusive(from, to string) error {
	return unix.Renameat2(unix.AT_FDCWD, from, unix.AT_FDCWD, to, unix.RENAME_NOREPLACE)
}
