//go:build linux && (amd64 || arm64) && !race

package limits

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/internal/transfer/githistory"
	"github.com/cofferfs/coffer/weave"
)

const maxLines = 1 << 22

// The kinds of record in docs/reference/weave.md.
const (
	header = 1 + iota
	changes
	compressedChanges
)

var le = binary.LittleEndian

type weaveRecord struct {
	kind    uint32
	payload []byte
}

func weaveHead(length int, kind uint32) []byte {
	head := le.AppendUint32(le.AppendUint32(nil, uint32(length)), kind)
	return le.AppendUint32(head, crc32.ChecksumIEEE(head))
}

// framed follows docs/reference/weave.md, and so makes sound records of what no writer would.
func framed(records ...weaveRecord) []byte {
	hash := func(parts ...[]byte) []byte {
		sum := sha256.Sum256(slices.Concat(parts...))
		return sum[:16]
	}
	stream, start, previous, own := []byte("\x89weave\r\n"), 0, 0, make([]byte, 16)
	for _, r := range records {
		stream = slices.Concat(stream, weaveHead(len(r.payload), r.kind), r.payload)
		fields := append(le.AppendUint64(nil, uint64(previous)), hash(stream[start:])...)
		previous, own = len(stream), hash(fields, le.AppendUint64(nil, uint64(len(stream))), own)
		stream = slices.Concat(stream, fields, own)
		start = len(stream)
	}
	return stream
}

func varints(numbers ...int) (data []byte) {
	for _, n := range numbers {
		data = binary.AppendUvarint(data, uint64(n))
	}
	return data
}

func newlines(n int) []byte { return bytes.Repeat([]byte("\n"), n) }

func numbered(prefix string, lines int) (data []byte) {
	for i := range lines {
		data = fmt.Appendf(data, "%s%d\n", prefix, i)
	}
	return data
}

// inserting returns n changes that each add some blank lines to an empty base.
func inserting(n, lines int) weaveRecord {
	index := bytes.Repeat(varints(0, 0, 0, 1, 0, lines, 0), n)
	return weaveRecord{changes, slices.Concat(varints(n), index, bytes.Repeat([]byte{1}, n*lines), newlines(n*lines))}
}

func emptyChanges(n int) weaveRecord {
	return weaveRecord{changes, append(varints(n), make([]byte, 5*n)...)}
}

// compressed claims a size for a frame, and pads the record.
func compressed(size int, frame []byte, padding int) weaveRecord {
	return weaveRecord{compressedChanges, slices.Concat(varints(size, len(frame)), frame, make([]byte, padding))}
}

func saveWeave(records ...weaveRecord) {
	save("w", framed(append([]weaveRecord{{header, varints(1, 0)}}, records...)...))
}

func openWeave() error {
	return testkit.ErrOf(weave.Open(testkit.Got(weave.OpenFile("w", os.O_RDONLY))))
}

func onWeave(fn func(w *weave.Weave) error) func() error {
	return func() error { return fn(testkit.Got(weave.Open(testkit.Got(weave.OpenFile("w", os.O_RDWR))))) }
}

func saveFullWeave() {
	saveWeave()
	save("text", numbered("a", maxLines))
	testkit.Check(addText())
}

func addText() error {
	return onWeave(func(w *weave.Weave) error { return testkit.ErrOf(w.Add(w.All(), testkit.Got(os.ReadFile("text")))) })()
}

var weaveLimits = []limit{
	{name: "weave/id", class: weave.ErrTooLarge, says: "65536 bytes",
		exceed: func() error { return testkit.ErrOf(weave.Create(new(weave.Memory), text(64<<10+1))) }},
	{name: "weave/version", class: weave.ErrTooLarge, says: "256 MiB",
		prepare: func() { saveWeave() },
		exceed:  onWeave(func(w *weave.Weave) error { return testkit.ErrOf(w.Add(w.All(), zeros(weave.MaxTextSize+1))) })},
	{name: "weave/lines of a version", class: weave.ErrTooLarge, says: "4194304 lines",
		prepare: func() { saveWeave() },
		exceed:  onWeave(func(w *weave.Weave) error { return testkit.ErrOf(w.Add(w.All(), newlines(maxLines+1))) })},
	{name: "weave/lines, by growing", long: true, class: weave.ErrTooLarge, says: "4194304 lines",
		prepare: func() { saveWeave(inserting(2, maxLines/2)) },
		exceed:  onWeave(func(w *weave.Weave) error { return testkit.ErrOf(w.Add(weave.SetOf(1), newlines(maxLines/2+1))) })},
	{name: "weave/lines, by replacing the most", long: true, class: weave.ErrTooLarge, says: "4194304 lines",
		prepare: func() {
			saveFullWeave()
			save("text", numbered("b", maxLines))
		},
		exceed: addText},
	{name: "weave/lines, by moving", long: true, class: weave.ErrTooLarge, says: "4194304 lines",
		prepare: func() {
			saveFullWeave()
			save("text", append(numbered("a", maxLines)[len("a0\n"):], "a0\n"...))
		},
		exceed: addText},
	{name: "weave/lines, by an edit of the most", long: true, class: weave.ErrTooLarge, says: "4194304 lines",
		prepare: func() { saveWeave(inserting(1, maxLines)) },
		exceed: onWeave(func(w *weave.Weave) error {
			return testkit.ErrOf(w.Add(w.All(), append([]byte("x"), newlines(maxLines)...)))
		})},
	{name: "weave/changes", class: weave.ErrTooLarge, says: "1048576 changes",
		prepare: func() { saveWeave(emptyChanges(weave.MaxChanges)) },
		exceed:  onWeave(func(w *weave.Weave) error { return testkit.ErrOf(w.Add(w.All(), nil)) })},
	{name: "weave/conflicts", class: weave.ErrTooLarge, says: "unmerged branches",
		prepare: func() { saveWeave(inserting(8000, 1)) },
		exceed:  onWeave(func(w *weave.Weave) error { return testkit.Got(w.View(w.All())).WriteMarked(io.Discard) })},
	{name: "weave/version from git", long: true, needs: "git", says: "256 MiB",
		prepare: func() {
			saveSparse("f", nil, weave.MaxTextSize+1)
			for _, args := range []string{"init", "-c core.compression=1 add f", "-c user.name=n -c user.email=n@example.com commit -m m"} {
				testkit.Got(exec.Command("git", strings.Fields(args)...).Output())
			}
		},
		exceed: func() error {
			return githistory.Walk(context.Background(), ".", "f", func(githistory.Version) error { return nil })
		}},

	{name: "stored weave/id", class: weave.ErrDamaged, says: "65536 bytes", exceed: openWeave,
		prepare: func() { save("w", framed(weaveRecord{header, append(varints(1, 0), text(64<<10+1)...)})) }},
	{name: "stored weave/record", class: weave.ErrDamaged, says: "536870912 bytes", exceed: openWeave,
		prepare: func() { saveSparse("w", append(framed(), weaveHead(512<<20+1, header)...), 1<<30) }},
	{name: "stored weave/expanded record", class: weave.ErrDamaged, says: "536870912 bytes", exceed: openWeave,
		prepare: func() { saveWeave(compressed(513<<20, zstdBomb(0, 513<<20), 9<<20)) }},
	{name: "stored weave/declared expansion", class: weave.ErrDamaged, says: "64 times", exceed: openWeave,
		prepare: func() { saveWeave(compressed(512<<20, zstdBomb(0, 512<<20), 0)) }},
	{name: "stored weave/hidden expansion", class: weave.ErrDamaged, says: "malformed", exceed: openWeave,
		prepare: func() { saveWeave(compressed(1000, zstdBomb(0, 4<<30), 0)) }},
	{name: "stored weave/changes", class: weave.ErrDamaged, says: "1048576 changes", exceed: openWeave,
		prepare: func() { saveWeave(emptyChanges(weave.MaxChanges + 1)) }},
	{name: "stored weave/lines", long: true, class: weave.ErrDamaged, says: "4194304 lines", exceed: openWeave,
		prepare: func() { saveWeave(inserting(1, maxLines), inserting(1, 1)) }},

	{name: "set/items", class: weave.ErrTooLarge, says: "1048576 items",
		prepare: func() { saveWeave(emptyChanges(1)) },
		exceed: onWeave(func(w *weave.Weave) error {
			return testkit.ErrOf(w.ParseSet(strings.Repeat("1,", weave.MaxChanges)+"1", weave.Set{}, nil))
		})},
	{name: "set/number", class: weave.ErrUnknownChange, says: "the changes are 1",
		prepare: func() { saveWeave(emptyChanges(1)) },
		exceed: onWeave(func(w *weave.Weave) error {
			return testkit.ErrOf(w.ParseSet(fmt.Sprint("1-", 1<<30-1), weave.Set{}, nil))
		})},
}
