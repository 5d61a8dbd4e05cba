//go:build !linux

package storage

import (
	"errors"
	"io/fs"
	"os"
)

func (f *hostFile) Reserve(int64, int64) error { return nil }

func openUnnamed(string, fs.FileMode) (*os.File, error) { return nil, errors.ErrUnsupported }

func linkUnnamed(*os.File, string) error { return errors.ErrUnsupported }

func inheritAttrs(*os.File, string) {}
