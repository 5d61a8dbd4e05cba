package archive

import (
	"archive/tar"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
)

// headersOf returns a compressed tar of n members that have no content.
func headersOf(n int, header func(i int) tar.Header) []byte {
	var out bytes.Buffer
	compressor := testkit.Got(zstdTar.compress(&out))
	w := tar.NewWriter(compressor)
	for i := range n {
		testkit.Got(0, w.WriteHeader(new(header(i))))
	}
	testkit.Got(0, errors.Join(w.Close(), compressor.Close()))
	return out.Bytes()
}

func whole(data []byte) *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
}

func TestASmallFileCannotFillMemory(t *testing.T) {
	data := headersOf(1000, func(i int) tar.Header { return tar.Header{Name: fmt.Sprint(i, strings.Repeat("/d", 250))} })
	if _, err := load(t, data, ""); !errors.Is(err, coffer.ErrTooLarge) {
		t.Errorf("a quarter of a million directories in %d bytes: %v", len(data), err)
	}
}

func TestAllThatTheIndexKeepsIsCounted(t *testing.T) {
	const room = 1 << 20
	long, deep := strings.Repeat("./", 16<<10), strings.Repeat("/d", 250)
	var deepZip []string
	for i := range 20 {
		deepZip = append(deepZip, fmt.Sprint(i, deep), "")
	}
	for what, data := range map[string][]byte{
		"members":     headersOf(3000, func(int) tar.Header { return tar.Header{Name: "a"} }),
		"directories": zipOf(nil, deepZip...),
		"names":       headersOf(40, func(int) tar.Header { return tar.Header{Name: long + "a"} }),
		"targets":     headersOf(40, func(int) tar.Header { return tar.Header{Name: "a", Typeflag: tar.TypeSymlink, Linkname: long} }),
		"attributes": headersOf(40, func(int) tar.Header {
			return tar.Header{Name: "a", PAXRecords: map[string]string{xattrPrefix + "user.a": long}}
		}),
		"clashes": headersOf(200, func(i int) tar.Header {
			if i < 100 {
				return tar.Header{Name: "a" + strings.Repeat("~", i), Typeflag: tar.TypeDir}
			}
			return tar.Header{Name: "a"}
		}),
	} {
		a := newArchive("x", nil)
		a.room = room
		if err := errors.Join(a.index(t.Context(), whole(data)), a.Close()); !errors.Is(err, coffer.ErrTooLarge) {
			t.Errorf("%s: %v", what, err)
		}
	}
}

func TestUnusedPAXRecordsAreNotKept(t *testing.T) {
	comment := strings.Repeat("x", 512<<10)
	data := headersOf(32, func(i int) tar.Header {
		return tar.Header{Name: fmt.Sprint("é", i), PAXRecords: map[string]string{"comment": comment, xattrPrefix + "user.a": "1"}}
	})
	inUse := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	before := inUse()
	a := testkit.Got(load(t, data, ""))
	if kept := inUse() - before; kept > 4<<20 || len(a.members) != 32 {
		t.Errorf("%d members keep %d bytes", len(a.members), kept)
	}
}

func TestALinkTargetAsLongAsACoffersSurvivesZip(t *testing.T) {
	target := strings.Repeat("t", maxTarget)
	from := testkit.Got(load(t, headersOf(1, func(int) tar.Header { return tar.Header{Name: "l", Typeflag: tar.TypeSymlink, Linkname: target} }), ""))
	var out bytes.Buffer
	testkit.Got(0, WriteZip(t.Context(), &out, "", from.root, WriteOptions{}))
	if got := testkit.Got(testkit.Got(load(t, out.Bytes(), "")).Lookup("l", false)).Info().Target; got != target {
		t.Errorf("the target came back with %d bytes", len(got))
	}
}

func TestIndexingCanBeInterrupted(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, data := range [][]byte{zipOf(nil, "a", "1"), tarOf(plainTar, "a", "1"), tarOf(gzipTar, "a", "1")} {
		a := newArchive("x", nil)
		if err := errors.Join(a.load(ctx, whole(data)), a.Close()); !errors.Is(err, context.Canceled) {
			t.Errorf("format %d: %v", a.format, err)
		}
	}
}
