package namespace

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/transfer/archive"
)

// ErrIncomplete reports that some files were left out, and the rest was done.
var ErrIncomplete = errors.New("incomplete")

// ErrLoop reports defined names that lead back to one of themselves.
var ErrLoop = errors.New("the defined names form a loop")

var errNotFile = errors.New("not a regular file; name one")

var errNotDirectory = errors.New("not a directory; name one, or remove this first")

// refuse returns an error for which [errors.Is] finds class, though its message
// does not repeat that one's.
func refuse(class error, format string, args ...any) error {
	return fmt.Errorf("%s%.0w", fmt.Sprintf(format, args...), class)
}

func notCoffer(path string) error {
	return &fs.PathError{Op: "open", Path: path, Err: coffer.ErrNotCoffer}
}

// notContainer is the error for a file in which paths were expected.
func notContainer(file string) error {
	if hasCofferName(file) {
		return notCoffer(file)
	}
	return &fs.PathError{Op: "open", Path: file, Err: fmt.Errorf("%w, and %w", coffer.ErrNotCoffer, archive.Refusal(file))}
}

func intoItself(dest string) error {
	return &fs.PathError{Op: "copy to", Path: dest, Err: refuse(fs.ErrInvalid, "nothing can be copied into itself; choose a place outside it")}
}

func overTarget(op, dest string) error {
	return &fs.PathError{Op: op, Path: dest, Err: refuse(fs.ErrInvalid, "a link cannot replace the file that it points to; choose another name")}
}
