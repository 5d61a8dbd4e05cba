package vfs

import ()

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
