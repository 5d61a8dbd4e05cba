package vfn

import (
	"errors"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

var (
	// ErrDamaged means that the file called [MapName] is not a valid map. The
	// files of its directory, that one included, go by their host names.
	ErrDamaged = errors.New("damaged name map")
	// ErrProtected means that a file is protected against deletion.
	ErrProtected = errors.New("protected against deletion")
	// ErrLocked means that a [Lock] or a [Name] of this process holds the lock
	// that a call needs.
	ErrLocked = fault.Errorf("this process holds the directory's lock; end that Lock or Name first")
	// ErrLockBroken means that a [Lock] ran out, and another writer took it.
	ErrLockBroken = fault.Errorf("the lock ran out and was broken; lock again, and redo the work")
)
