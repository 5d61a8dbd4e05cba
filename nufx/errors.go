package nufx

import (
	"errors"
	"fmt"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// Errors wrap one of these or a standard one: [errors.ErrUnsupported] for an
// unknown compression format, [io/fs.ErrExist] for a name that is taken,
// [io/fs.ErrNotExist] for a record or thread that is not in the archive,
// [io/fs.ErrInvalid] for a value that the format cannot hold, and [io/fs.ErrClosed].
var (
	// ErrFormat reports a file that is not an archive.
	ErrFormat = errors.New("not a NuFX or Binary II archive")
	// ErrDamaged reports a damaged archive.
	ErrDamaged = errors.New("damaged")
	// ErrChecksum reports damage that a checksum revealed. It matches ErrDamaged too.
	ErrChecksum = fmt.Errorf("%w: bad CRC", ErrDamaged)
	// ErrReadOnly reports a change to an archive that cannot take any.
	ErrReadOnly = errors.New("the archive is read-only")
	// ErrConflict reports a change that clashes with the record's threads or
	// with a change already queued.
	ErrConflict = errors.New("conflicting change")
	// ErrNoRoom reports text that does not fit its pre-sized thread.
	ErrNoRoom = errors.New("no room in the pre-sized thread")
)

// errorf returns an error that names the record. Quoting keeps the name inert on a terminal.
func (r *Record) errorf(format string, args ...any) error {
	return fmt.Errorf("nufx: record %q: %w", r.Name, fault.Errorf(format, args...))
}
