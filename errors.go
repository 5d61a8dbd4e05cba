package coffer

import (
	"errors"
	"io/fs"

	"github.com/cofferfs/coffer/internal/engine/keyslot"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/engine/store"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

var (
	// ErrNotCoffer reports a file that is something else. It is left untouched.
	ErrNotCoffer = pager.ErrNotCoffer

	// ErrNewerFormat reports a coffer that needs a later version of this package.
	ErrNewerFormat = pager.ErrNewerFormat

	// ErrOldFormat reports a request that the coffer's format cannot meet until [DB.Upgrade].
	ErrOldFormat = errors.New("the coffer has an old format")

	// ErrEncrypted reports a coffer that needs a password or an identity, when none was given.
	ErrEncrypted = keyslot.ErrNoKey

	// ErrWrongKey reports that no password or identity that was given opens the coffer.
	ErrWrongKey = keyslot.ErrWrongKey

	// ErrNotEncrypted reports a plain coffer where an encrypted one is needed.
	ErrNotEncrypted = keyslot.ErrNotEncrypted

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
	ErrTooLarge = schema.ErrTooLarge

	// ErrNoHistory reports the use of the [History] of a file that has none.
	ErrNoHistory = errors.New("not under history")

	// ErrUnknownOrder reports the use of keys whose order is not in [Options].
	ErrUnknownOrder = schema.ErrUnknownOrder
)

var (
	errNoObject   = fault.Refuse(fs.ErrNotExist, "no such file or directory")
	errEmptyStack = fault.Refuse(fs.ErrNotExist, "the stack is empty")
	errNoHistory  = fault.Refuse(ErrNoHistory, "not under history; adding a change starts one")
	errExists     = fault.Refuse(fs.ErrExist, "file exists")
	errNotEmpty   = fault.Refuse(ErrNotEmpty, "directory not empty")
	errReadOnly   = fault.Refuse(ErrReadOnly, "this transaction or snapshot is read-only")
)
