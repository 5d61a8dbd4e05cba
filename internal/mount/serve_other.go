//go:build !linux && !darwin

package mount

import (
	"context"
	"fmt"
	"runtime"

	"github.com/cofferfs/coffer"
)

// Serve fails, as this host has no FUSE that we can use.
func Serve(_ context.Context, _ *coffer.DB, dir string, _ Options) error { return Check(dir) }

// Check says why Serve fails.
func Check(string) error {
	return fmt.Errorf("mounting needs FUSE on Linux or macOS, and this is %s; use coffer unpack or coffer serve instead", runtime.GOOS)
}
