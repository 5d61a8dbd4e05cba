//go:build (!linux || 386 || arm || mips || mipsle) && !darwin

package mount

import (
	"context"
	"runtime"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// Serve fails, as this host has no FUSE that we can use: go-fuse does not build for 32-bit Linux.
func Serve(_ context.Context, _ *coffer.DB, dir string, _ Options) error { return Check(dir) }

// Check says why Serve fails.
func Check(string) error {
	return fault.Errorf("mounting needs FUSE on 64-bit Linux or macOS, and this is %s/%s; use coffer unpack or coffer serve instead", runtime.GOOS, runtime.GOARCH)
}
