package vfs

import (
	"cmp"
	"io/fs"
	"os"
	"strings"
)

// A ChildError is the failure to describe one child of a directory.
type ChildError struct {
	Name string
	Err  error
}

func (e *ChildError) Error() string { return e.Err.Error() }
func (e *ChildError) Unwrap() error { return e.Err }

// A SourceError is the failure to read a file that is being copied, rather than to
// write the copy. It names that file, and costs no other.
type SourceError struct{ Err error }

func (e SourceError) Error() string { return e.Err.Error() }
func (e SourceError) Unwrap() error { return e.Err }

// FromSource marks err as a [SourceError]. It returns nil for nil.
func FromSource(err error) error {
	if err == nil {
		return nil
	}
	return SourceError{err}
}

// PathError gives err an operation and a path, in place of any that it has. It
// returns nil for nil.
func PathError(op, path string, err error) error {
	switch named := err.(type) { //nolint:errorlint // only the outermost name is replaced
	case nil:
		return nil
	case *fs.PathError:
		err = named.Err
	case *os.LinkError:
		err = named.Err
	}
	return &fs.PathError{Op: op, Path: path, Err: err}
}

// Qualify puts a coffer's name in front of the path within it that err names.
func Qualify(cofferName string, err error) error {
	named, ok := err.(*fs.PathError) //nolint:errorlint // only the outermost name is rewritten
	if !ok || named.Path == cofferName || strings.HasPrefix(named.Path, cofferName+"/") {
		return err
	}
	return PathError(named.Op, qualified(cofferName, named.Path), err)
}

func qualified(cofferName, inner string) string {
	if inner == "." || inner == "" || cofferName == "" {
		return cmp.Or(cofferName, inner)
	}
	return cofferName + "/" + inner
}
