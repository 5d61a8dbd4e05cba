//go:build linux || darwin

package hostfile

import (
	"errors"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// inheritAttrs copies the extended attributes that this user can. On Linux the
// access list is one of them, and the directory's default must not stand in for none.
func inheritAttrs(f *os.File, path string) {
	_ = unix.Fremovexattr(int(f.Fd()), "system.posix_acl_access")
	names, _ := Sized(func(p []byte) (int, error) { return unix.Listxattr(path, p) })
	for name := range strings.SplitSeq(string(names), "\x00") {
		if value, err := Sized(func(p []byte) (int, error) { return unix.Getxattr(path, name, p) }); err == nil {
			_ = unix.Fsetxattr(int(f.Fd()), name, value, 0)
		}
	}
}

// Sized asks a call for the size of its result, then for the result, since macOS
// cuts a resource fork to the buffer.
func Sized(call func([]byte) (int, error)) ([]byte, error) {
	for {
		size, err := call(nil)
		if size <= 0 || err != nil {
			return nil, err
		}
		buf := make([]byte, size)
		if size, err = call(buf); !errors.Is(err, unix.ERANGE) {
			return buf[:max(size, 0)], err
		}
	}
}
