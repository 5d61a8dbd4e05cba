package nufx

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/fstest"
	"testing/iotest"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/nufx/internal/sample"
	"github.com/cofferfs/coffer/nufx/internal/wire"
)

// streamed reads data from a pipe, and returns a summary of it and the damage.
func streamed(data []byte) (string, []error) {
	s := testkit.Got(NewStream(iotest.HalfReader(bytes.NewReader(data)), nil))
	var lines []string
	var damage []error
	for {
		switch r, err := s.Next(); {
		case errors.Is(err, io.EOF):
			return strings.Join(lines, " "), damage
		case err != nil:
			damage = append(damage, err)
		default:
			lines = append(lines, summary(r))
		}
	}
}

func salvaged(data []byte) (string, []error) {
	var damage []error
	a := testkit.Got(read(data, &Options{OnDamage: func(err error) { damage = append(damage, err) }}))
	return summary(a.records...), damage
}

func TestRealArchives(t *testing.T) {
	eachRealArchive(t, func(t *testing.T, path string) {
		a := testkit.Got(Open(path, nil))
		defer a.Close()
		testkit.Must(t, fstest.TestFS(a, a.records[0].Path))
		got, damage := streamed(testkit.Got(os.ReadFile(path)))
		testkit.Equal(t, damage, nil)
		testkit.Equal(t, got, summary(a.records...))
	})
}

func TestFS(t *testing.T) {
	a := testkit.Got(read(archive(
		plain("dir", "clashes with a directory"), plain("Dir:one", "1"), plain("DIR:sub:two", "2"), plain("dir:ONE", "again"),
		plain("dir:one~2", "3"), plain("a/b", "slash"), record(v3, named("empty"), stored(Directory, "")),
	), nil))
	want := map[string]string{"dir~2": "clashes with a directory", "Dir/one": "1", "Dir/sub/two": "2", "Dir/ONE~3": "again", "Dir/one~2": "3", "a:b": "slash"}
	for path, data := range want {
		testkit.Equal(t, string(testkit.Got(fs.ReadFile(a, strings.ToUpper(path)))), data)
	}
	testkit.Must(t, fstest.TestFS(a, "empty", "Dir/sub/two", "Dir/ONE~3", "a:b"))
	testkit.Equal(t, testkit.Got(fs.Stat(a, "dir/one")).Sys() == a.Lookup("DIR/One"), true)
	testkit.Equal(t, testkit.Got(fs.Stat(a, "empty")).IsDir(), true)
	is(t, second(a.Open("Dir/one/x")), fs.ErrNotExist)
}

func TestConcurrentReads(t *testing.T) {
	a, data := editing(t, nil), sample.Text(1, 50_000)
	testkit.Got(a.AddFile("f", Attributes{}, DataFork, FromBytes(data, LZW2)))
	flush(t, a, nil)
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() {
			if got, err := a.ReadFile(a.Lookup("F").Path); err != nil || !bytes.Equal(got, data) {
				t.Errorf("got %d bytes and %v", len(got), err)
			}
		})
	}
	wg.Wait()
}

func TestPathsNeverLeave(t *testing.T) {
	for stored, want := range map[string]string{
		":etc:passwd": "etc/passwd", "..:..:x": "__/__/x", "a::.:b:": "a/b", "../x": "..:x", "/x": ":x",
		":": "UNKNOWN", "..": "__", "a\x00b": "a\u2400b",
	} {
		testkit.Equal(t, only(plain(stored, "")).Path, want)
	}
}

func TestBadDataCRCNamesTheRecordAndSparesTheOthers(t *testing.T) {
	data := archive(plain("first", "good"), plain("second", "rotten"), plain("third", "fine"))
	data[bytes.Index(data, []byte("rotten"))]++
	a := testkit.Got(read(data, nil))
	f := testkit.Got(a.Open("second"))
	_, err := io.ReadFull(f, make([]byte, len("rotten")))
	is(t, err, ErrChecksum)
	testkit.Equal(t, err.Error(), `nufx: record "second": data fork is damaged: bad CRC`)
	testkit.Equal(t, summary(a.Lookup("first"), a.Lookup("third")), "first=good third=fine")
}

func TestDamagedHeaderSparesTheOthers(t *testing.T) {
	first, victim := plain("a", "1"), plain("victim", "2")
	for at := range 60 + 2*16 {
		data := archive(first, victim, plain("c", "3"))
		data[wire.MasterSize+len(first)+at] ^= 0x41
		is(t, second(read(data, nil)), ErrDamaged)
		for _, reader := range []func([]byte) (string, []error){salvaged, streamed} {
			got, damage := reader(data)
			testkit.Equal(t, got, "a=1 c=3")
			testkit.Equal(t, len(damage), 1)
			if at == 22 { // the file type
				testkit.Equal(t, damage[0].Error(), `nufx: record 2 "victim" at offset 173: header is damaged: bad CRC`)
			}
		}
	}
}

func TestStoredArchiveIsNotMistakenForTheNextRecord(t *testing.T) {
	data := archive(plain("outer", string(archive(plain("inner", "x")))), plain("next", "y"))
	data[wire.MasterSize+22]++
	got, _ := salvaged(data)
	testkit.Equal(t, got, "next=y")
}

func TestDamagedMasterHeader(t *testing.T) {
	data := append(archive(plain("a", "1"), plain("b", "2")), make([]byte, 90)...)
	data[8] = 1
	is(t, second(read(data, nil)), ErrChecksum)
	got, damage := salvaged(data)
	testkit.Equal(t, got, "a=1 b=2")
	testkit.Equal(t, len(damage), 1)
}

func TestEveryCutIsNoticed(t *testing.T) {
	data := archive(plain("a", "1"), plain("b", "2345"))
	for size := wire.MasterSize; size < len(data); size++ {
		is(t, second(read(data[:size], nil)), ErrDamaged)
		s := testkit.Got(NewStream(bytes.NewReader(data[:size]), nil))
		var err error
		for err == nil {
			_, err = s.Next()
		}
		is(t, err, ErrDamaged)
	}
}

func TestFalseLengthsAllocateLittle(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for format := range uint16(ZX0) {
		for _, kind := range []Kind{DataFork, DiskImage, Comment, Filename} {
			for _, storedSize := range []uint32{8, 1<<32 - 1} {
				p, h := stored(kind, "\x1F\x9D\x90abcde"), v3
				p.Format, p.Size, p.StoredSize, h.AuxType, h.Storage = format, 1<<32-1, storedSize, 1<<32-1, 1<<16-1
				a, err := read(archive(record(h, p)), nil)
				if err == nil && kind == Comment {
					_, err = a.records[0].Comment()
				} else if err == nil && kind != Filename {
					_, err = fs.ReadFile(a, unnamed)
				} else if err == nil {
					continue // a name is cut to its room
				}
				is(t, err, ErrDamaged)
			}
		}
	}
	is(t, second(read(wire.Master{Records: 1<<32 - 1}.Encode(0), nil)), ErrDamaged)
	runtime.ReadMemStats(&after)
	if total := after.TotalAlloc - before.TotalAlloc; total > 8<<20 {
		t.Errorf("allocated %d bytes", total)
	}
}

func TestLimitsAreNamed(t *testing.T) {
	many := slices.Repeat([]part{stored(Comment, "")}, 257)
	for want, data := range map[string][]byte{
		"limit of 256":       record(v3, many...),
		"limit of 8000":      plain(strings.Repeat("n", 8001), ""),
		"58 to 1024":         record(wire.Record{Spare: make([]byte, 1000)}),
		"record version 4 i": record(wire.Record{Version: 4}),
	} {
		if _, err := read(archive(data), nil); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	is(t, second(read(wire.Master{Version: 3}.Encode(48), nil)), errors.ErrUnsupported)
	is(t, second(read([]byte("plain text"), nil)), ErrFormat)
}

func TestIOErrorIsNotCalledDamage(t *testing.T) {
	broken := errors.New("cable pulled")
	data := archive(plain("a", string(sample.Noise(1, 40_000))))
	s := testkit.Got(NewStream(io.MultiReader(bytes.NewReader(data[:20_000]), iotest.ErrReader(broken)), nil))
	_, err := contents(testkit.Got(s.Next()).Thread(DataFork))
	is(t, err, broken)
	testkit.Equal(t, errors.Is(err, ErrDamaged), false)
}

func TestStreamOrder(t *testing.T) {
	big := string(sample.Noise(1, 100_000))
	got, _ := streamed(archive(record(v3, stored(DataFork, big), named("late")), plain("next", "2")))
	testkit.Equal(t, got, "late="+big+" next=2")

	r := testkit.Got(testkit.Got(NewStream(bytes.NewReader(archive(record(v3, named("f"), stored(DataFork, "d"), stored(ResourceFork, "r")))), nil)).Next())
	testkit.Equal(t, testkit.Got(contents(r.Thread(ResourceFork))), "r")
	if _, err := contents(r.Thread(DataFork)); !strings.Contains(fmt.Sprint(err), "stored order") {
		t.Errorf("got %v", err)
	}
}

func TestUnknownFormatIsListedCopiedAndNamed(t *testing.T) {
	p := stored(DataFork, "opaque")
	p.Format, p.Size = uint16(ZX0), 99
	from := testkit.Got(read(archive(record(v3, named("z"), p)), nil))
	testkit.Equal(t, testkit.Got(from.Stat("z")).Size(), 99)
	_, err := from.ReadFile("z")
	is(t, err, errors.ErrUnsupported)
	testkit.Equal(t, strings.Contains(err.Error(), "ZX0"), true)

	to := editing(t, nil)
	copied := testkit.Got(to.CopyRecord("", from.records[0]))
	is(t, second(to.AddFile("new", Attributes{}, DataFork, FromBytes(nil, ZX0))), errors.ErrUnsupported)
	testkit.Must(t, to.Flush(t.Context(), nil))
	testkit.Equal(t, copied.Thread(DataFork).entry, p.Thread)
	testkit.Equal(t, string(testkit.Got(io.ReadAll(testkit.Got(copied.Thread(DataFork).OpenRaw())))), "opaque")
}
