package vfn

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// reserve is the host's own way to allocate. Tests change it.
var reserve = reserveOnHost

// Allocate creates a file of size bytes, all zero, and has the host set their space
// aside. It refuses an existing file, and leaves none if it fails. Where the host
// has no call for it, the zeros are written.
func (d *Dir) Allocate(name string, size int64, perm fs.FileMode) error {
	if size < 0 {
		return fault.At("allocate", name, fmt.Errorf("the size is negative: %w", fs.ErrInvalid))
	}
	f, err := d.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, perm)
	if err != nil {
		return fault.At("allocate", name, err)
	}
	if err := errors.Join(fault.Bare(allocate(f, size)), fault.Bare(f.Close())); err != nil {
		return errors.Join(fault.At("allocate", name, err), d.Remove(name))
	}
	return nil
}

func allocate(f *os.File, size int64) error {
	if size == 0 {
		return nil
	}
	if err := reserve(f, size); !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	// A size past the host's limit fails here, before the disk is filled.
	if err := f.Truncate(size); err != nil {
		return err
	}
	zeros := make([]byte, min(size, 1<<20))
	for left := size; left > 0; left -= int64(len(zeros)) {
		if _, err := f.Write(zeros[:min(left, int64(len(zeros)))]); err != nil {
			return err
		}
	}
	return nil
}
