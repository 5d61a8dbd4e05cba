package schema

import (
	"errors"
	"io/fs"
	"strings"

	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// The limits, in bytes, that package coffer documents.
const (
	MaxSortedKeySize = 32 << 10
	MaxHashedKeySize = 16 << 20
	MaxNameSize      = 4096
	MaxPathSize      = 16 << 10
	MaxReadSize      = 1 << 30
)

const maxSnapshotName = 255

// The classes of error that package coffer exports.
var (
	ErrTooLarge     = errors.New("too large")
	ErrUnknownOrder = errors.New("order not registered")
)

// ErrTooDeep is no refusal, since a removal meets it midway.
var ErrTooDeep = fault.Errorf("%w: the path is longer than %d bytes; rename a directory on it nearer to the root", ErrTooLarge, MaxPathSize)

// CheckName refuses what cannot be the name of a child.
func CheckName(name string) error {
	switch {
	case len(name) > MaxNameSize:
		return fault.Refuse(ErrTooLarge, "a name is longer than %d bytes", MaxNameSize)
	case name == "" || name == "." || name == ".." || strings.ContainsAny(name, "/\x00"):
		return fault.Refuse(fs.ErrInvalid, "%q is not a name: a name is any bytes but / and NUL, and not . or ..", name)
	}
	return nil
}

// IsSnapshotNumber reports whether a reference to a snapshot is a number, not a name.
func IsSnapshotNumber(ref string) bool { return ref != "" && strings.Trim(ref, "0123456789") == "" }

// CheckSnapshotName refuses what cannot be the name of a new snapshot.
func CheckSnapshotName(tx *store.Tx, name string) error {
	if name == "" {
		return nil
	}
	if IsSnapshotNumber(name) || len(name) > maxSnapshotName || strings.ContainsAny(name, `@\`) || CheckName(name) != nil {
		return fault.Refuse(fs.ErrInvalid, `%q cannot name a snapshot; use up to %d bytes without / \ or @, and not only digits`, name, maxSnapshotName)
	}
	taken, err := tx.SnapshotNumber(name)
	if taken != 0 {
		return fault.Refuse(fs.ErrExist, "snapshot %d is already named %q; choose another name", taken, name)
	}
	return err
}

// ValidBlockSize reports whether an object's data can have blocks of n bytes.
func ValidBlockSize(n uint64) bool {
	return n&(n-1) == 0 && store.MinBlockSize <= n && n <= store.MaxBlockSize
}
