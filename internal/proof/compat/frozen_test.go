package compat

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/heap"
	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/namespace"
	"github.com/cofferfs/coffer/nufx"
	"github.com/cofferfs/coffer/vfn"
	"github.com/cofferfs/coffer/weave"
)

// release1Sums is the SHA-256 of testdata/release1.sha256. If a test asks for a
// change of either, the code is wrong.
const release1Sums = "e65e59053557d3e52c0020b9439c4c81f4e076ede8c09e37ffeba4527fa9d7f9"

func TestFrozenFilesAreUnchanged(t *testing.T) {
	sums := testkit.Got(os.ReadFile("testdata/release1.sha256"))
	if fmt.Sprintf("%x", sha256.Sum256(sums)) != release1Sums {
		t.Error("testdata/release1.sha256 has changed; restore it from git")
	}
	var found []string
	testdata := os.DirFS("testdata")
	for _, dir := range []string{"format1", "release1"} {
		testkit.Must(t, fs.WalkDir(testdata, dir, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				found = append(found, fmt.Sprintf("%x  %s", sha256.Sum256(testkit.Got(fs.ReadFile(testdata, path))), path))
			}
			return err
		}))
	}
	if differ := append(without(found, splitLines(sums)), without(splitLines(sums), found)...); len(differ) > 0 {
		t.Errorf("these files of release 1 are changed, missing or new; restore them from git:\n%s", strings.Join(differ, "\n"))
	}
}

// The listing has no values. A limit may rise, and the other constants stay.
func TestConstantsKeepTheirValues(t *testing.T) {
	for i, limit := range [][2]int64{
		{coffer.MaxNameSize, 4096}, {coffer.MaxPathSize, 16 << 10}, {coffer.MaxReadSize, 1 << 30}, {coffer.MaxSortedKeySize, 32 << 10},
		{coffer.MaxHashedKeySize, 16 << 20}, {weave.MaxTextSize, 256 << 20}, {weave.MaxChanges, 1 << 20},
	} {
		if limit[0] < limit[1] {
			t.Errorf("limit %d has fallen from %d to %d", i, limit[1], limit[0])
		}
	}
	values := fmt.Sprintf("%x %s", []uint32{
		uint32(namespace.Process), uint32(nufx.Abort), uint32(nufx.Stored), nufx.Locked, nufx.Unlocked, uint32(nufx.Comment), uint32(nufx.Directory),
		uint32(nufx.DataFork), uint32(nufx.DiskImage), uint32(nufx.ResourceFork), uint32(nufx.Filename),
	}, vfn.MapName)
	if values != "[0 0 0 21 e3 1 10000 20000 20001 20002 30000] ZZVFNMAP.VFN" {
		t.Errorf("the constants are now %s", values)
	}
}

// Programs may compare these with ==, so none may gain a slice, map or function.
var (
	_ map[coffer.Change]bool
	_ map[coffer.ChangeOptions]bool
	_ map[coffer.Extent]bool
	_ map[coffer.Info]bool
	_ map[coffer.Meta]bool
	_ map[coffer.ObjectOptions]bool
	_ map[coffer.Problem]bool
	_ map[coffer.Retention]bool
	_ map[coffer.Snapshot]bool
	_ map[coffer.Stats]bool
	_ map[heap.Ptr[int]]bool
	_ map[heap.Slice[int]]bool
	_ map[heap.Usage]bool
	_ map[namespace.Definition]bool
	_ map[namespace.Location]bool
	_ map[namespace.Result]bool
	_ map[nufx.Info]bool
	_ map[weave.DiffOptions]bool
	_ map[weave.Line]bool
)
