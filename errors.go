package coffer

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/store"
)

var (
	// ErrNotCoffer reports a file that is something else. It is left untouched.
	ErrNotCoffer = pager.ErrNotCoffer

	// ErrNewerFormat reports a coffer that needs a later version of this package.
	ErrNewerFormat = pager.ErrNewerFormat

	// ErrDamaged reports bytes that are missing, or are not those that were written.
	ErrDamaged = pager.ErrDamaged

	// ErrOutcomeUnknown reports that the disk failed while a commit was being
	// made durable. The DB refuses further writes; reopen it to see which state
	// the file holds.
	ErrOutcomeUnknown = pager.ErrOutcomeUnknown

	// ErrReadOnly reports a write to a DB, transaction or snapshot that only reads.
	ErrReadOnly = store.ErrReadOnly

	// ErrTxDone reports the use of a transaction, or of a savepoint, that has ended.
	ErrTxDone = errors.New("the transaction has ended")

	// ErrTimeout reports that [Options.Timeout] passed before another writer finished.
	ErrTimeout = errors.New("timed out")

	// ErrNotEmpty reports an object that has children where it must have none.
	ErrNotEmpty = errors.New("directory not empty")

	// ErrTooLarge reports a name, key, value or offset past its limit.
	ErrTooLarge = errors.New("too large")

	// ErrNoHistory reports the use of the [History] of a file that has none.
	ErrNoHistory = errors.New("not under history")

	// ErrUnknownOrder reports the use of keys whose order is not in [Options].
	ErrUnknownOrder = errors.New("order not registered")
)

// A refusal is an error that is found before anything is changed, so that the
// transaction can go on.
type refusal struct {
	class   error
	message string
}

func (r *refusal) Error() string { return r.message }
func (r *refusal) Unwrap() error { return r.class }

func refuse(class error, format string, args ...any) error {
	return &refusal{class, fmt.Sprintf(format, args...)}
}

var (
	errNoObject   error = &refusal{fs.ErrNotExist, "no such file or directory"}
	errNoKey      error = &refusal{fs.ErrNotExist, "no such key"}
	errEmptyStack error = &refusal{fs.ErrNotExist, "the stack is empty"}
	errNoHistory  error = &refusal{ErrNoHistory, "not under history; adding a change starts one"}
	errExists     error = &refusal{fs.ErrExist, "file exists"}
	errNotEmpty   error = &refusal{ErrNotEmpty, "directory not empty"}
	errReadOnly   error = &refusal{ErrReadOnly, "this transaction or snapshot is read-only"}
)

// pathError names the object that an error concerns, unless it already does.
func pathError(op, path string, err error) error {
	if err == nil {
		return nil
	}
	if named, ok := err.(*fs.PathError); ok && named.Path == path { //nolint:errorlint // only the outermost name counts
		err = named.Err
	}
	return &fs.PathError{Op: op, Path: path, Err: err}
}
