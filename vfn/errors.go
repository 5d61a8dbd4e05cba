package vfn

import (
	"errors"
	"io/fs"
	"os"
)

var (
	// ErrDamaged means that the file called [MapName] is not a valid map. The
	// files of its directory, that one included, go by their host names.
	ErrDamaged = errors.New("damaged name map")
	// ErrProtected means that a file is protected against deletion.
	ErrProtected = errors.New("protected against deletion")
	// ErrLocked means that a [Lock] or a [Name] of this process holds the lock
	// that a call needs.
	ErrLocked = errors.New("this process holds the directory's lock; end that Lock or Name first")
	// ErrLockBroken means that a [Lock] ran out, and another writer took it.
	ErrLockBroken = errors.New("the lock ran out and was broken; lock again, and redo the work")
)

// pathError puts an error under the true name, in place of a host path.
func pathError(op, name string, err error) error {
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: op, Path: name, Err: cause(err)}
}

func cause(err error) error {
	switch err := err.(type) { //nolint:errorlint // a wrapped error explains itself and stays whole
	case *fs.PathError:
		return err.Err
	case *os.LinkError:
		return err.Err
	}
	return err
}
