//go:build !linux && !darwin && !windows

package filelock

import "errors"

func tryLock(uintptr, int64, int64, Mode) (bool, error) { return false, errors.ErrUnsupported }

func unlock(uintptr, int64, int64) error { return errors.ErrUnsupported }

func held(uintptr, int64, int64, []int64) ([]int64, error) { return nil, errors.ErrUnsupported }
