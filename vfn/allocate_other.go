//go:build !linux

package vfn

import (
	"errors"
	"os"
)

func reserveOnHost(*os.File, int64) error { return errors.ErrUnsupported }
