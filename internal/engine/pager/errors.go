package pager

import (
	"errors"
	"fmt"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// The classes of error that callers tell apart. Package coffer documents them.
var (
	ErrNotCoffer      = errors.New("not a coffer")
	ErrNewerFormat    = errors.New("written by a newer Coffer")
	ErrDamaged        = errors.New("damaged")
	ErrOutcomeUnknown = errors.New("the outcome of the last commit is unknown")
)

// Damaged returns an error of class ErrDamaged.
func Damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrDamaged, fmt.Sprintf(format, args...))
}

// ErrMendable is the class of damage to one copy of something whose other is whole.
var ErrMendable = errors.New("mends this")

// Mendable gives damage the class ErrMendable, and says to compact.
func Mendable(damage error) error {
	return fault.Errorf("%w; the other copy is whole, and compacting %w", damage, ErrMendable)
}
