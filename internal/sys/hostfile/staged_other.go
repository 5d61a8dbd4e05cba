//go:build unix && !linux && !darwin

package hostfile

import (
	"errors"
	"os"
)

func renameExclusive(_, _ string) error { return errors.ErrUnsupported }

func inheritAttrs(*os.File, string) {}
