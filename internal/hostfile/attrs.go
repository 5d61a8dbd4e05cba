//go:build linux || darwin

package hostfile

import (
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// inheritAttrs copies the extended attributes that this user can. On Linux the
// access list is one of them, and the directory's default must not stand in for none.
func inheritAttrs(f *os.File, path string) {
	_ = unix.Fremovexattr(int(f.Fd()), "system.posix_acl_access")
	names, _ := sized(func(p []byte) (int, error) { return unix.Listxattr(path, p) })
	for name := range strings.SplitSeq(string(names), "\x00") {
		if value, err := sized(func(p []byte) (int, error) { return unix.Getxattr(path, name, p) }); err == nil {
			_ = unix.Fsetxattr(int(f.Fd()), name, value, 0)
		}
	}
}

// sized asks for the length first, since macOS cuts a resource fork to the buffer.
func sized(get func([]byte) (int, error)) ([]byte, error) {
	n, err := get(nil)
	if err != nil || n == 0 {
		return nil, err
	}
	data := make([]byte, n)
	if n, err = get(data); err != nil {
		return nil, err
	}
	return data[:n], nil
}
