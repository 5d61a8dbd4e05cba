//go:build linux && (amd64 || arm64) && !race

package limits

import (
	"io/fs"
	"os"
	"slices"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/nufx"
)

// sealed puts NuFX's CRC of all that follows it at an offset.
func sealed(header []byte, at int) []byte {
	var crc uint16
	for _, b := range header[at+2:] {
		crc ^= uint16(b) << 8
		for range 8 {
			crc = crc<<1 ^ 0x1021*(crc>>15)
		}
	}
	le.PutUint16(header[at:], crc)
	return header
}

// stored returns the table entry of a thread that is not compressed.
func stored(kind nufx.Kind, size uint32) []byte {
	entry := le.AppendUint16(append(le.AppendUint16(nil, uint16(kind>>16)), 0, 0), uint16(kind))
	return le.AppendUint32(le.AppendUint32(append(entry, 0, 0), size), size)
}

// saveNuFX makes an archive of one record, whose threads are holes.
func saveNuFX(junk, attributes int, name string, threads ...[]byte) {
	master, record := make([]byte, 48), make([]byte, attributes)
	copy(master, "N\xF5F\xE9l\xE5\x00\x00\x01")
	copy(record, "N\xF5F\xD8")
	le.PutUint16(record[6:], uint16(attributes))
	le.PutUint32(record[10:], uint32(len(threads)))
	le.PutUint16(record[attributes-2:], uint16(len(name)))
	record = slices.Concat(record, []byte(name), slices.Concat(threads...))
	data := slices.Concat([]byte(text(junk)), sealed(master, 6), sealed(record, 4))
	size := int64(len(data))
	for _, entry := range threads {
		size += int64(le.Uint32(entry[12:]))
	}
	saveSparse("a.shk", data, size)
}

const leastAttributes = 58

func openNuFX() error { return testkit.ErrOf(nufx.Open("a.shk", nil)) }

func onRecord(fn func(*nufx.Archive, *nufx.Record) error) func() error {
	return func() error {
		a := testkit.Got(nufx.Edit("a.shk"))
		return fn(a, testkit.Got(a.AddRecord("r", nufx.Attributes{})))
	}
}

var nufxLimits = []limit{
	{name: "stored nufx/name", class: nufx.ErrDamaged, says: "limit of 8000", exceed: openNuFX,
		prepare: func() { saveNuFX(0, leastAttributes, text(8001)) }},
	{name: "stored nufx/name thread", class: nufx.ErrDamaged, says: "limit of 8000", exceed: openNuFX,
		prepare: func() { saveNuFX(0, leastAttributes, "", stored(nufx.Filename, 3<<30)) }},
	{name: "stored nufx/threads", class: nufx.ErrDamaged, says: "limit of 256", exceed: openNuFX,
		prepare: func() { saveNuFX(0, leastAttributes, "r", slices.Repeat([][]byte{stored(nufx.Comment, 0)}, 257)...) }},
	{name: "stored nufx/attributes", class: nufx.ErrDamaged, says: "58 to 1024", exceed: openNuFX,
		prepare: func() { saveNuFX(0, 1025, "r") }},
	{name: "stored nufx/comment", class: nufx.ErrDamaged, says: "limit of 65536",
		prepare: func() { saveNuFX(0, leastAttributes, "r", stored(nufx.Comment, 3<<30)) },
		exceed:  func() error { return testkit.ErrOf(testkit.Got(nufx.Open("a.shk", nil)).Lookup("r").Comment()) }},
	{name: "stored nufx/junk", class: nufx.ErrFormat, says: "not a NuFX", exceed: openNuFX,
		prepare: func() {
			saveNuFX(1024, leastAttributes, "r")
			testkit.Check(openNuFX())
			saveNuFX(1025, leastAttributes, "r")
		}},
	{name: "stored nufx/name far ahead in a pipe", class: nufx.ErrDamaged, says: "64 MiB ahead",
		prepare: func() { saveNuFX(0, leastAttributes, "", stored(nufx.DataFork, 3<<30), stored(nufx.Filename, 1)) },
		exceed: func() error {
			return testkit.ErrOf(testkit.Got(nufx.NewStream(testkit.Got(os.Open("a.shk")), nil)).Next())
		}},
	{name: "stored nufx/resource fork as an attribute", class: coffer.ErrTooLarge, says: "16 MiB",
		prepare: func() { saveNuFX(0, leastAttributes, "r", stored(nufx.ResourceFork, 3<<30)) },
		exceed:  copying("a.shk/", "c.cff/")},

	{name: "nufx/file", class: coffer.ErrTooLarge, says: "4 GiB",
		prepare: func() { saveSparse("f", nil, 4<<30) }, exceed: copying("f", "a.shk/")},
	{name: "nufx/name", class: fs.ErrInvalid, says: "1024 characters",
		exceed: onRecord(func(a *nufx.Archive, r *nufx.Record) error { return a.Rename(r, text(1025)) })},
	{name: "nufx/comment", class: fs.ErrInvalid, says: "limit of 65536",
		exceed: onRecord(func(a *nufx.Archive, r *nufx.Record) error {
			return a.AddThread(r, nufx.Comment, nufx.FromText("", 1<<30))
		})},
	{name: "nufx/option list", class: fs.ErrInvalid, says: "limit of 196",
		exceed: onRecord(func(a *nufx.Archive, r *nufx.Record) error {
			return a.SetAttributes(r, nufx.Attributes{OptionList: zeros(197)})
		})},
	{name: "nufx/threads", class: fs.ErrInvalid, says: "limit of 16",
		exceed: onRecord(func(a *nufx.Archive, r *nufx.Record) error {
			for range 15 {
				testkit.Check(a.AddThread(r, nufx.Comment, nufx.FromText("", 0)))
			}
			return a.AddThread(r, nufx.Comment, nufx.FromText("", 0))
		})},
}
