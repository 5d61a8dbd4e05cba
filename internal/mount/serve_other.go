//go:build !linux && !darwin

package mount

import (
	"context"
	"fmt"
	"runtime"

	"github.com/cofferfs/coffer"
)

// Serve fails, as this host has no FUSE that we can use.
func Serve(context.Context, *coffer.DB, string, Options) error {
	return fmt.Errorf("mounting needs FUSE on Linux or macOS, and this is %s; use coffer unpack or coffer serve instead", runtime.GOOS)
}
