//go:build linux && (amd64 || arm64) && !race

package limits

import (
	"context"
	"io"
	"os"
	"strings"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/front/dump"
	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/weave"
)

const maxLine = 32 << 20

// endless is a line that never ends.
type endless struct{}

func (endless) Read(p []byte) (int, error) { return copy(p, text(len(p))), nil }

func load(r io.Reader) error {
	return update(func(o *coffer.Object) error { return dump.Load(context.Background(), o, r) })
}

func loadFile() error { return load(testkit.Got(os.Open("lines"))) }

// fullLine saves a line that one repeated text fills nearly to the limit.
func fullLine(before, repeated, after string) func() {
	return func() { save("lines", []byte(before+strings.Repeat(repeated, (maxLine-100)/len(repeated))+after)) }
}

var loadLimits = []limit{
	{name: "load/line", class: coffer.ErrTooLarge, says: "32 MiB", exceed: func() error { return load(endless{}) }},
	{name: "load/attribute", class: coffer.ErrTooLarge, says: "1073741824 bytes",
		exceed: func() error { return load(strings.NewReader(`{"type":"attr","key":"a","size":1073741825}`)) }},
	{name: "load/key", long: true, class: coffer.ErrTooLarge, says: "16777216", exceed: loadFile,
		prepare: fullLine(`{"value":"","key":"`, "k", `"}`)},
	{name: "load/path", long: true, class: coffer.ErrTooLarge, says: "16384 bytes", exceed: loadFile,
		prepare: fullLine(`{"type":"object","path":"`, "d/", `f"}`)},
	{name: "load/nesting", long: true, says: "max depth", exceed: loadFile, prepare: fullLine(`{"value":`, "[", "")},
	{name: "load/set", long: true, class: weave.ErrTooLarge, says: "1048576 items", exceed: loadFile,
		prepare: fullLine(`{"type":"history","set":"`, ",", `"}`)},
}
