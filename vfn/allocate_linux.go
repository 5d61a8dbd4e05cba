package vfn

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

func reserveOnHost(f *os.File, size int64) error {
	for {
		if err := unix.Fallocate(int(f.Fd()), 0, 0, size); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}
