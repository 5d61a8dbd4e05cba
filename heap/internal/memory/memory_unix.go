//go:build unix

package memory

import "golang.org/x/sys/unix"

const (
	readWrite = unix.PROT_READ | unix.PROT_WRITE
	anonymous = unix.MAP_ANON | unix.MAP_PRIVATE
)

func reserve(size int) ([]byte, error) { return unix.Mmap(-1, 0, size, readWrite, anonymous) }

func release(mapping []byte) error { return unix.Munmap(mapping) }
