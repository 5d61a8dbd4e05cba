package namespace

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/archive"
)

// ErrIncomplete reports that some files were left out, and the rest was done.
var ErrIncomplete = errors.New("incomplete")

// ErrLoop reports defined names that lead back to one of themselves.
var ErrLoop = errors.New("the defined names form a loop")

var errNotFile = fault.Errorf("not a regular file; name one")

var errNotDirectory = fault.Errorf("not a directory; name one, or remove this first")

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

func intoItself(dest string) error {
	return fault.At("copy to", dest, fault.New(fs.ErrInvalid, "nothing can be copied into itself; choose a place outside it"))
}

func overTarget(op, dest string) error {
	return fault.At(op, dest, fault.New(fs.ErrInvalid, "a link cannot replace the file that it points to; choose another name"))
}
