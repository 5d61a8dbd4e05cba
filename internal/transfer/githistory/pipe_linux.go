package githistory

import (
	"io"
	"os"

	"golang.org/x/sys/unix"
)

// widen lets a pipe hold several versions, so that git need not wait for each
// to be dealt with. If the host refuses, the pipe works as it is.
func widen(pipe io.Reader) {
	if file, ok := pipe.(*os.File); ok {
		_, _ = unix.FcntlInt(file.Fd(), unix.F_SETPIPE_SZ, 1<<20)
	}
}
