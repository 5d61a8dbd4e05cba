//go:build linux && (amd64 || arm64) && !race

package limits

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"syscall"

	"github.com/klauspost/compress/zstd"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
)

// zstdBomb returns a frame of zeros, in run-length blocks of 128 KiB, whose
// window is that size doubled a number of times. See RFC 8878.
func zstdBomb(doublings byte, size int64) []byte {
	frame := []byte{0x28, 0xB5, 0x2F, 0xFD, 0, (7 + doublings) << 3}
	frame = append(frame, bytes.Repeat([]byte{0x02, 0x00, 0x10, 0}, int(size>>17))...)
	frame[len(frame)-4] |= 1 // the last block
	return frame
}

// tarring makes a compressed tar of n members that have no content.
func tarring(n int, header func(i int) tar.Header) func() {
	return func() {
		f := testkit.Got(os.Create("a"))
		compressor := testkit.Got(zstd.NewWriter(f))
		w := tar.NewWriter(compressor)
		for i := range n {
			testkit.Check(w.WriteHeader(new(header(i))))
		}
		testkit.Check(errors.Join(w.Close(), compressor.Close(), f.Close()))
	}
}

func tarringOne(h tar.Header) func() { return tarring(1, func(int) tar.Header { return h }) }

// zipping makes a zip of one member.
func zipping(name string, mode fs.FileMode, content func() []byte) func() {
	return func() {
		var out bytes.Buffer
		w, h := zip.NewWriter(&out), &zip.FileHeader{Name: name, Method: zip.Deflate}
		h.SetMode(mode)
		testkit.Got(testkit.Got(w.CreateHeader(h)).Write(content()))
		testkit.Check(w.Close())
		save("a", out.Bytes())
	}
}

// hugePAXHeader is made by hand, since the standard writer refuses one.
func hugePAXHeader() {
	block := make([]byte, 512)
	copy(block, "pax")
	copy(block[124:], fmt.Sprintf("%011o", 2<<20))
	copy(block[148:], "        x")
	sum := 0
	for _, b := range block {
		sum += int(b)
	}
	copy(block[148:], fmt.Sprintf("%06o\x00", sum))
	saveSparse("a", block, 3<<20)
}

var unpackArchive = copying("a/", "c.cff/")

var archiveLimits = []limit{
	{name: "tar/depth", class: coffer.ErrTooLarge, says: "256 levels", exceed: unpackArchive,
		prepare: tarringOne(tar.Header{Name: strings.Repeat("d/", 400_000) + "f"})},
	{name: "tar/name", class: coffer.ErrTooLarge, says: "4096 bytes", exceed: unpackArchive,
		prepare: tarringOne(tar.Header{Name: text(4097)})},
	{name: "tar/link's target", class: coffer.ErrTooLarge, says: "65536 bytes", exceed: unpackArchive,
		prepare: tarringOne(tar.Header{Name: "l", Typeflag: tar.TypeSymlink, Linkname: text(64<<10 + 1)})},
	{name: "tar/links followed", class: syscall.ELOOP, says: "levels of symbolic links",
		prepare: tarringOne(tar.Header{Name: "l", Typeflag: tar.TypeSymlink, Linkname: "l" + strings.Repeat("/", 64<<10-1)}),
		exceed:  func() error { return testkit.ErrOf(testkit.Got(newNamespace().Locate("a/l")).WriteTo(io.Discard)) }},
	{name: "tar/header", class: coffer.ErrTooLarge, says: "1 MiB", exceed: unpackArchive, prepare: hugePAXHeader},
	{name: "tar/zstd window", class: coffer.ErrTooLarge, says: "128 MiB", exceed: unpackArchive,
		prepare: func() { save("a", zstdBomb(11, 4<<30)) }},
	{name: "tar/index, by directories", class: coffer.ErrTooLarge, says: "64 MiB and 128 times", exceed: unpackArchive,
		prepare: tarring(2000, func(i int) tar.Header { return tar.Header{Name: fmt.Sprint(i, strings.Repeat("/d", 250))} })},
	{name: "tar/index, by members", long: true, class: coffer.ErrTooLarge, says: "64 MiB and 128 times", exceed: unpackArchive,
		prepare: tarring(300_000, func(int) tar.Header { return tar.Header{Name: "f"} })},
	{name: "tar/index, by members of a larger file", long: true, class: coffer.ErrTooLarge, says: "64 MiB and 128 times", exceed: unpackArchive,
		prepare: tarring(20_000, func(i int) tar.Header {
			return tar.Header{Name: fmt.Sprint(rand.Text(), rand.Text(), i, strings.Repeat("/d", 250))}
		})},
	{name: "tar/index, by attributes", long: true, class: coffer.ErrTooLarge, says: "64 MiB and 128 times", exceed: unpackArchive,
		prepare: tarring(200, func(int) tar.Header {
			return tar.Header{Name: "f", PAXRecords: map[string]string{"SCHILY.xattr.user.a": text(900 << 10)}}
		})},
	{name: "zip/depth", class: coffer.ErrTooLarge, says: "256 levels", exceed: unpackArchive,
		prepare: zipping(strings.Repeat("d/", 256)+"f", 0o644, func() []byte { return nil })},
	{name: "zip/link's target", class: coffer.ErrTooLarge, says: "65536 bytes", exceed: unpackArchive,
		prepare: zipping("l", fs.ModeSymlink|0o777, func() []byte { return []byte(text(64<<10 + 1)) })},
}
