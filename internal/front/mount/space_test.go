//go:build linux && !386 && !arm && !mips && !mipsle

package mount

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

// fillDisk takes every block that is left on the coffer's disk.
func (x *fixture) fillDisk() {
	filler := testkit.Got(os.CreateTemp(filepath.Dir(x.File), "filler"))
	defer filler.Close()
	_, err := filler.Write(make([]byte, 24<<20))
	testkit.WantErr(x.t, err, syscall.ENOSPC)
}

func TestRemovingWorksOnAFullDisk(t *testing.T) {
	for _, size := range []int{0, 3000, 300000} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			const files = 40
			x := onSmallDisk(t)
			for i := range files {
				x.sh(fmt.Sprint("mkdir ", i))
				x.write(fmt.Sprint(i, "/f"), noise(uint64(i), size))
			}
			x.unmount()
			testkit.Must(t, x.db.Compact(t.Context(), nil)) // leaves no room within the file
			x.fillDisk()
			x.mount()
			for i := range files {
				x.sh(fmt.Sprintf("cd %d; test -s f && : > f; sync .; rm f; sync .; cd ..; rmdir %d; sync .", i, i))
				x.fillDisk()
			}
			x.remount()
			testkit.Equal(t, x.sh("ls"), "")
		})
	}
}

func TestADiskThatTellsNoSizeCanBeWritten(t *testing.T) {
	x := onDisk(t, "ramfs")
	x.write("f", "text")
	x.sync()
	testkit.Equal(t, x.stored("f"), "text")
	var disk syscall.Statfs_t
	testkit.Must(t, syscall.Statfs(x.Dir, &disk))
	testkit.Equal(t, disk.Bavail > 0, true)
}

func TestFreeSpaceIsCountedInFragments(t *testing.T) {
	testkit.Equal(t, freeBytes(&syscall.Statfs_t{Bsize: 1 << 20, Frsize: 4096, Blocks: 100, Bavail: 10}), 40960)
	testkit.Equal(t, freeBytes(&syscall.Statfs_t{Bsize: 512, Blocks: 100, Bavail: 10}), 5120)
	testkit.Equal(t, freeBytes(&syscall.Statfs_t{Bsize: 4096, Frsize: 4096, Blocks: 100}), 0)
	testkit.Equal(t, freeBytes(&syscall.Statfs_t{Frsize: 4096, Blocks: 1 << 63, Bavail: 1 << 63}) > 1<<60, true)
}
