//go:build linux && (amd64 || arm64) && !race

package limits

import (
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"strconv"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/vfn"
)

const maxMapLines = 1 << 21

func saveMap(body []byte) {
	save(vfn.MapName, fmt.Appendf(nil, "vfn-map 1 %08x\n%s", crc32.ChecksumIEEE(body), body))
}

func readMap() error {
	return testkit.ErrOf(vfn.TrueNames(testkit.Got(os.OpenRoot(".")), ".", []string{vfn.MapName}))
}

// assigning gives n names that all need stand-ins, and have about a length.
func assigning(n, length int) func() error {
	return func() error {
		names, start := make([]string, n), ":"+text(length)
		for i := range names {
			names[i] = start + strconv.Itoa(i)
		}
		return testkit.ErrOf(testkit.Got(vfn.Lookup("windows")).Assign(testkit.Got(os.OpenRoot(".")), ".", vfn.Batch{Names: names}))
	}
}

var nameLimits = []limit{
	{name: "name map/name", class: fs.ErrInvalid, says: "65536 bytes", exceed: assigning(1, 64<<10)},
	{name: "name map/lines", long: true, says: "2097152 names", exceed: assigning(maxMapLines+1, 0)},
	{name: "name map/size", long: true, says: "128 MiB", exceed: assigning(2100, 64_000)},
	{name: "stored name map/name", class: vfn.ErrDamaged, says: "65536 bytes", exceed: readMap,
		prepare: func() { saveMap(fmt.Appendf(nil, "%q\t%q\n", "a", text(64<<10+1))) }},
	{name: "stored name map/lines", class: vfn.ErrDamaged, says: "2097152 names", exceed: readMap,
		prepare: func() { saveMap(newlines(maxMapLines + 1)) }},
	{name: "stored name map/size", class: vfn.ErrDamaged, says: "128 MiB", exceed: readMap,
		prepare: func() { saveSparse(vfn.MapName, nil, 128<<20+1) }},
}
