package namespace

import (
	"errors"
	"fmt"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/archive"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// ErrIncomplete reports that some files were left out, and the rest was done.
var ErrIncomplete = vfs.ErrIncomplete

// ErrLoop reports defined names that lead back to one of themselves.
var ErrLoop = errors.New("the defined names form a loop")

var errNotFile = fault.Errorf("not a regular file; name one")

func notCoffer(path string) error {
	return fault.At("open", path, coffer.ErrNotCoffer)
}

// notContainer is the error for a file in which paths were expected.
func notContainer(file string) error {
	if hasCofferName(file) {
		return notCoffer(file)
	}
	return fault.At("open", file, fmt.Errorf("%w, and %w", coffer.ErrNotCoffer, archive.Refusal(file)))
}
