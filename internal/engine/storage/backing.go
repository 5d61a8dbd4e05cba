package storage

import (
	"io"
	"io/fs"

	"github.com/cofferfs/coffer/internal/sys/hostfile"
)

// readOnly is the [Bytes] of a [Reader].
type readOnly struct{ *io.SectionReader }

func (r readOnly) Size() (int64, error)             { return r.SectionReader.Size(), nil }
func (readOnly) WriteAt([]byte, int64) (int, error) { return 0, fs.ErrPermission }
func (readOnly) Truncate(int64) error               { return fs.ErrPermission }
func (readOnly) Close() error                       { return nil }

// tempFile is the [Bytes] of a [Temp].
type tempFile struct{ *hostfile.Temp }

func newTempFile() (Bytes, error) {
	f, err := hostfile.NewTemp()
	return tempFile{f}, err
}

func (f tempFile) Size() (int64, error) { return sizeOf(f.File) }
