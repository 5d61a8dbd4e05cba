// Package storage is the one interface through which the engine does I/O, with
// its implementations on the host, in memory and over an [io.ReaderAt].
package storage

import (
	"io"

	"github.com/cofferfs/coffer/internal/sys/filelock"
)

// A File is one open of a coffer's bytes. It is safe for concurrent use. Writes
// are visible to other opens at once, and durable after Sync.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Size() (int64, error)
	Truncate(size int64) error
	Sync() error

	// Reserve sets disk space aside for a range without changing the file's
	// size. It does nothing where the host cannot.
	Reserve(off, n int64) error

	// TryLock, Unlock and Held are those of package filelock.
	TryLock(off int64, mode filelock.Mode) (bool, error)
	Unlock(off int64) error
	Held(start, end int64) ([]int64, error)
}

// A Place is the name under which a file is opened, created and replaced.
type Place interface {
	Open(writable bool) (File, error)

	// Stage makes an empty file that takes this name once published. A caller
	// that is replacing the file holds its write lock.
	Stage(replacing bool) (Staged, error)

	// SyncName makes the name durable, in case its publisher was killed first.
	SyncName() error

	// Names reports whether the name still leads to f.
	Names(f File) (bool, error)
}

// A Staged file vanishes when closed, unless it was published.
type Staged interface {
	File

	// Publish names the file, atomically and durably; the caller has synced it.
	// Unless it is replacing, it fails with fs.ErrExist if the name is taken.
	Publish() error
}

// A Windowed file can show a few of its bytes without a system call each time.
type Windowed interface {
	Window(off int64, n int) (Window, error)
}

// A Window is for noticing change. No data is read through one.
type Window interface {
	io.Closer

	// Equal compares the bytes as they are now.
	Equal(want []byte) (equal, readable bool)
}
