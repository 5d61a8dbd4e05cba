//go:build linux && !386 && !arm && !mips && !mipsle

package mount

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

// A tree is a directory, and some files that are open in it.
type tree struct {
	root   string
	files  [4]*os.File
	direct int // a flag for half of them, which keeps the kernel's cache from answering
}

// step does one random thing, and describes its outcome.
func (tr *tree) step(r *rand.Rand) string {
	name := func() string {
		return filepath.Join(tr.root, []string{"", "", "d", "e", "d/e"}[r.IntN(5)], string("abcde"[r.IntN(5)]))
	}
	a, b, slot := name(), name(), &tr.files[r.IntN(len(tr.files))]
	offset, size := r.Int64N(1<<r.IntN(22)), r.IntN(1<<r.IntN(19))
	var result any
	var err error
	op := r.IntN(16)
	switch f := *slot; op {
	case 0, 1, 2:
		f.Close()
		flags := []int{0, os.O_TRUNC, os.O_EXCL}[r.IntN(3)] | r.IntN(2)*tr.direct
		*slot, err = os.OpenFile(a, os.O_RDWR|os.O_CREATE|flags, 0o644)
	case 3, 4, 5:
		_, err = f.WriteAt([]byte(noise(uint64(byte(r.Int())), size)), offset)
	case 6:
		err = f.Truncate(offset)
	case 7, 8:
		if f != nil {
			s := testkit.Got(f.Stat()).Sys().(*syscall.Stat_t)
			result = fmt.Sprint(s.Size, s.Nlink, crc32.ChecksumIEEE([]byte(readOpen(f))))
		}
	case 9:
		err = syscall.Unlink(a)
	case 10:
		err = syscall.Rmdir(a)
	case 11:
		err = os.Mkdir(a, 0o755)
	case 12, 13:
		err = syscall.Rename(a, b)
	case 14:
		err = os.Link(a, b)
	case 15:
		if r.IntN(4) == 0 {
			err = f.Sync()
		}
	}
	errno, _ := errors.AsType[syscall.Errno](err)
	return fmt.Sprint("op ", op, ": ", result, " ", errno)
}

func (tr *tree) describe(t *testing.T) string {
	for _, f := range tr.files {
		f.Close()
	}
	var b strings.Builder
	testkit.Must(t, fs.WalkDir(os.DirFS(tr.root), ".", func(path string, d fs.DirEntry, err error) error {
		fmt.Fprintln(&b, path, d.Type())
		if path = filepath.Join(tr.root, path); !d.IsDir() {
			fmt.Fprintln(&b, stat(path).Nlink, crc32.ChecksumIEEE(testkit.Got(os.ReadFile(path))))
		}
		return err
	}))
	return b.String()
}

// The model is the host's own file system.
func TestAgainstTheHost(t *testing.T) {
	for seed := range uint64(3) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			x := mounted(t)
			ours, host := &tree{root: x.Dir, direct: syscall.O_DIRECT}, &tree{root: t.TempDir()}
			for i := range uint64(1000) {
				if got, want := ours.step(rand.New(rand.NewPCG(seed, i))), host.step(rand.New(rand.NewPCG(seed, i))); got != want {
					t.Fatalf("step %d gave %s, and on the host %s", i, got, want)
				}
			}
			want := host.describe(t)
			testkit.Equal(t, ours.describe(t), want)
			x.remount()
			testkit.Equal(t, ours.describe(t), want)
		})
	}
}
