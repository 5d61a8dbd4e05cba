package hostfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/windows"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// Open is [os.OpenFile] for a file that may be replaced while it is open. It
// goes through os.Root, which shares the right to delete, so the path's last
// element must not be a link out of its directory.
func Open(path string, flag int, perm fs.FileMode) (*os.File, error) {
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

func renameExclusive(from, to string) error {
	from16, fromErr := windows.UTF16PtrFromString(from)
	to16, toErr := windows.UTF16PtrFromString(to)
	if err := errors.Join(fromErr, toErr); err != nil {
		return err
	}
	return windows.MoveFileEx(from16, to16, windows.MOVEFILE_WRITE_THROUGH)
}

// guard gives temp the access list of old. A mode means nothing here, so this
// comes before anything is written.
func guard(temp, old string) error {
	const list = windows.DACL_SECURITY_INFORMATION
	want, err := windows.GetNamedSecurityInfo(old, windows.SE_FILE_OBJECT, list)
	if err == nil && want != nil {
		// A server may refuse to set even the list that a file has.
		if have, _ := windows.GetNamedSecurityInfo(temp, windows.SE_FILE_OBJECT, list); have == nil || have.String() != want.String() {
			err = setAccessList(temp, want)
		}
	}
	for _, noList := range []error{nil, fs.ErrNotExist, errors.ErrUnsupported, windows.ERROR_INVALID_FUNCTION, windows.ERROR_OBJECT_NOT_FOUND} {
		if errors.Is(err, noList) {
			return nil
		}
	}
	return fault.Errorf("its access list cannot be carried over; do this as its owner: %w", err)
}

func setAccessList(path string, from *windows.SECURITY_DESCRIPTOR) error {
	list, _, err := from.DACL()
	if err != nil {
		return err
	}
	control, _, err := from.Control()
	if err != nil {
		return err
	}
	// Unless it is protected, the list takes its inherited entries from the directory again.
	inheritance := windows.SECURITY_INFORMATION(windows.UNPROTECTED_DACL_SECURITY_INFORMATION)
	if control&windows.SE_DACL_PROTECTED != 0 {
		inheritance = windows.PROTECTED_DACL_SECURITY_INFORMATION
	}
	return windows.SetNamedSecurityInfo(path, windows.SE_FILE_OBJECT, windows.DACL_SECURITY_INFORMATION|inheritance, nil, nil, list, nil)
}

// inherit takes the access list as it is now, and the owner if this user may give files away.
func (s *Staged) inherit(fs.FileInfo) error {
	if err := guard(s.temp, s.path); err != nil {
		return err
	}
	if old, _ := windows.GetNamedSecurityInfo(s.path, windows.SE_FILE_OBJECT, windows.OWNER_SECURITY_INFORMATION); old != nil {
		if owner, _, _ := old.Owner(); owner != nil {
			_ = windows.SetNamedSecurityInfo(s.temp, windows.SE_FILE_OBJECT, windows.OWNER_SECURITY_INFORMATION, owner, nil, nil, nil)
		}
	}
	return s.Sync()
}
