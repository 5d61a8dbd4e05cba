package vfs

import (
	"errors"
	"io/fs"

	"github.com/cofferfs/coffer/internal/sys/fault"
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

// ErrIncomplete reports that some files were left out, and the rest was done.
var ErrIncomplete = errors.New("incomplete")

// IntoItself refuses a copy to a place inside its source.
func IntoItself(dest string) error {
	return fault.At("copy to", dest, fault.New(fs.ErrInvalid, "nothing can be copied into itself; choose a place outside it"))
}

// OverTarget refuses to put a link in the place of its target.
func OverTarget(op, dest string) error {
	return fault.At(op, dest, fault.New(fs.ErrInvalid, "a link cannot replace the file that it points to; choose another name"))
}
