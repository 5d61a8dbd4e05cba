//go:build linux && !386 && !arm && !mips && !mipsle

package mount

import (
	"encoding/binary"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
)

// These are the rules of libfuse's fuse_lowlevel.h that ordinary programs seldom lean on.

func TestAReadOnlyMountKnowsWhatIsExecutable(t *testing.T) {
	x := newFixture(t)
	x.store("dir/text", "")
	x.update(func(tx *coffer.Tx) error { return tx.WriteFile("program", nil, 0o700) })
	x.ReadOnly = true
	x.mount()
	testkit.WantErr(t, unix.Access(x.path("dir/text"), unix.X_OK), unix.EACCES)
	testkit.WantErr(t, unix.Access(x.path("dir/text"), unix.W_OK), unix.EROFS)
	testkit.Must(t, unix.Access(x.path("dir/text"), unix.R_OK))
	testkit.Must(t, unix.Access(x.path("dir"), unix.X_OK))
	testkit.Must(t, unix.Access(x.path("program"), unix.X_OK))
}

func TestARemovedFileLastsUntilItIsForgotten(t *testing.T) {
	x := mounted(t)
	for _, committed := range []bool{false, true} {
		x.write("file", "text")
		if committed {
			x.sync()
		}
		reference := x.open("file", unix.O_PATH) // which the mount does not hear of
		x.sh("rm file")
		x.sync()
		testkit.Equal(t, textOrError(os.ReadFile(fmt.Sprint("/proc/self/fd/", reference.Fd()))), "text")
	}
}

func TestALinkFollowsItsTargetBeingChanged(t *testing.T) {
	x := newFixture(t)
	x.update(func(tx *coffer.Tx) error { return tx.Symlink("old", "link") })
	x.mount()
	target := func() string { text, _ := os.Readlink(x.path("link")); return text }
	testkit.Equal(t, target(), "old")
	x.update(func(tx *coffer.Tx) error {
		return testkit.Got(tx.ObjectNoFollow("link")).SetMeta(coffer.Meta{Mode: fs.ModeSymlink | 0o777, Target: "new"})
	})
	eventually(t, target, "new")
}

func TestAnOffsetKeepsItsPlaceWhileEntriesComeAndGo(t *testing.T) {
	x := newFixture(t)
	const count = 600
	name := func(i int) string { return fmt.Sprintf("%04d", i) }
	x.update(func(tx *coffer.Tx) error {
		for i := range count {
			testkit.Must(t, tx.WriteFile("dir/"+name(i), nil, 0o644))
		}
		return nil
	})
	dir := x.mount().open("dir", os.O_RDONLY)
	offsets := map[string]int64{}
	rest := func() (names []string) {
		buf := make([]byte, 4096)
		for size := 1; size > 0; {
			size = testkit.Got(unix.Getdents(int(dir.Fd()), buf))
			for e := buf[:size]; len(e) > 0; e = e[binary.NativeEndian.Uint16(e[16:]):] {
				names = append(names, unix.ByteSliceToString(e[19:]))
				offsets[names[len(names)-1]] = int64(binary.NativeEndian.Uint64(e[8:]))
			}
		}
		return names
	}
	testkit.Equal(t, len(rest()), dotEntries+count)
	x.sh("cd dir; rm 000? 0101; seq -f 0100-%g 300 | xargs touch")
	for _, after := range []int{100, 500, 20} {
		var want []string
		for i := after + 1; i < count; i++ {
			if i != 101 {
				want = append(want, name(i))
			}
		}
		testkit.Got(dir.Seek(offsets[name(after)], io.SeekStart))
		testkit.Equal(t, strings.Join(rest(), " "), strings.Join(want, " "))
	}
	testkit.Got(dir.Seek(0, io.SeekStart))
	testkit.Equal(t, len(rest()), dotEntries+count-11+300)
}

func TestFallocateRefusesMoreThanTheDiskHas(t *testing.T) {
	f := mounted(t).open("file", os.O_RDWR|os.O_CREATE)
	testkit.WantErr(t, unix.Fallocate(int(f.Fd()), 0, 0, 1<<60), unix.ENOSPC)
	testkit.Equal(t, testkit.Got(f.Stat()).Size(), 0)
}
