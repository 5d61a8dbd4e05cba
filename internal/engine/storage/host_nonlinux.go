//go:build !linux

package storage

func (f *openFile) Reserve(int64, int64) error { return nil }
