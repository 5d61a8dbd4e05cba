package vfn

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

func TestAllocate(t *testing.T) {
	const size = 1<<20 + 5
	for _, way := range []func(*os.File, int64) error{reserveOnHost, func(*os.File, int64) error { return errors.ErrUnsupported }} {
		set(t, &reserve, way)
		d := openDir(t, t.TempDir(), "windows")
		testkit.Must(t, errors.Join(d.Allocate("a:b", size, 0o600), d.Allocate("empty", 0, 0o600)))
		testkit.WantErr(t, d.Allocate("a:b", 1, 0o600), fs.ErrExist)
		testkit.WantErr(t, d.Allocate("c:d", -1, 0o600), fs.ErrInvalid)
		info := testkit.Got(d.Stat("a:b"))
		if blocks := info.Sys().(*syscall.Stat_t).Blocks; info.Size() != size || info.Mode() != 0o600 || blocks*512 < size {
			t.Errorf("%d bytes in %d blocks, mode %v", info.Size(), blocks, info.Mode())
		}
	}
}

func TestFailedAllocationLeavesNothing(t *testing.T) {
	set(t, &reserve, func(*os.File, int64) error { return syscall.ENOSPC })
	root := tempRoot(t)
	testkit.WantErr(t, openDir(t, root.Name(), "windows").Allocate("a:b", 1, 0o600), syscall.ENOSPC)
	sameHosts(t, root, ".")
}
