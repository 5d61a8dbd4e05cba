package weave

import (
	"errors"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// Errors to test for with [errors.Is].
var (
	// ErrBinary refuses data that is not text.
	ErrBinary = fault.Errorf("weave: binary data has no lines to keep a history of; use snapshots for it")
	// ErrTooLarge refuses input past one of the limits.
	ErrTooLarge = errors.New("weave: too large")
	// ErrDamaged reports a stream that is damaged, or is not a weave.
	ErrDamaged = errors.New("weave: damaged stream")
	// ErrUnknownChange reports a change number that the weave has not given out.
	ErrUnknownChange = errors.New("weave: no such change")
	// ErrNotExported refuses a view that an export was not made to show.
	ErrNotExported = errors.New("weave: not in this export")
	// ErrReadOnly is what a read-only stream answers to Append.
	ErrReadOnly = errors.New("weave: the stream is read-only")
	// ErrStale is what a stream answers to Append when another writer came first.
	ErrStale = errors.New("weave: another writer has changed the stream")
)
