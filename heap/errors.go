package heap

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

var (
	// ErrBadRef reports a reference that is nil, has been freed, alone or with
	// its category, or belongs to another heap.
	ErrBadRef = errors.New("heap: bad reference")

	// ErrPointers reports a type that holds Go pointers, which the garbage
	// collector would not see.
	ErrPointers = errors.New("heap: type holds Go pointers")

	// ErrLayout reports data that was made with another layout than that of the
	// type it is read as, or on a machine of another byte order.
	ErrLayout = errors.New("heap: layout differs")

	// ErrConflict reports a save over a state that this heap has not seen: another
	// heap has saved under the same name, or a snapshot was restored.
	ErrConflict = errors.New("heap: the saved heap has changed")
)

var (
	errNil    = fmt.Errorf("%w: it is nil", ErrBadRef)
	errClosed = fault.New(fs.ErrClosed, "heap: the heap is closed")
)

func errStale(ref Ref) error {
	return fmt.Errorf("%w: %#x has been freed, or belongs to another heap", ErrBadRef, uint64(ref))
}
