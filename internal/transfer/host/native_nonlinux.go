//go:build !linux

package host

import (
	"errors"
	"io/fs"
	"os"
)

// Only on Linux are access lists read and changed, and files made without a name.

func handsDownList(*os.File) bool { return false }
func dropLists(entry, bool) error { return nil }

func openUnnamed(entry, fs.FileMode) *os.File { return nil }
func giveName(*os.File, entry) error          { return errors.ErrUnsupported }
