package nufx

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/nufx/internal/crc16"
	"github.com/cofferfs/coffer/nufx/internal/wire"
)

var le = binary.LittleEndian

func is(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got error %v, want %v", err, want)
	}
}

func second[T any](_ T, err error) error { return err }

// part is a thread of a handmade record.
type part struct {
	wire.Thread
	data string
}

func stored(kind Kind, data string) part {
	size := uint32(len(data))
	return part{wire.Thread{Class: kind.class(), Kind: uint16(kind), CRC: crc16.Update(threadCRCSeed, []byte(data)), Size: size, StoredSize: size}, data}
}

func named(name string) part {
	p := stored(Filename, name)
	p.data += strings.Repeat("?", max(nameRoom-len(name), 0))
	p.StoredSize = uint32(len(p.data))
	return p
}

var v3 = wire.Record{Version: 3, Separator: ':', Access: Unlocked, Storage: 1}

func record(h wire.Record, parts ...part) []byte {
	var contents []byte
	for _, p := range parts {
		h.Threads, contents = append(h.Threads, p.Thread), append(contents, p.data...)
	}
	return append(h.Encode(), contents...)
}

func plain(name, data string) []byte { return record(v3, named(name), stored(DataFork, data)) }

func archive(records ...[]byte) []byte {
	body := slices.Concat(records...)
	return append(wire.Master{Records: uint32(len(records)), Version: 2}.Encode(uint32(wire.MasterSize+len(body))), body...)
}

func member(name string, fileType byte, size, following int) []byte {
	h := make([]byte, wire.Binary2Block)
	copy(h, "\nGL\xE3")
	h[4], h[18], h[23], h[127] = fileType, 2, byte(len(name)), byte(following)
	h[20], h[21] = byte(size), byte(size>>8)
	copy(h[24:], name)
	return h
}

func padded(data []byte) []byte { return append(data, make([]byte, -len(data)&127)...) }

// stub returns a self-extractor's outline, with the decoy signature that the real one has.
func stub() []byte {
	s := make([]byte, 12005)
	copy(s, "\xA2\x2E")
	copy(s[911:], "N\xF5F\xE9l\xE5")
	return s
}

func read(data []byte, opts *Options) (*Archive, error) {
	return NewReader(bytes.NewReader(data), int64(len(data)), opts)
}

func only(data ...[]byte) *Record { return testkit.Got(read(archive(data...), nil)).records[0] }

func contents(t *Thread) (string, error) {
	r, err := t.Open()
	if err != nil {
		return "", err
	}
	defer r.Close()
	data, err := io.ReadAll(r)
	return string(data), err
}

// summary reads "path=data" or "path=data+resource" for each record.
func summary(records ...*Record) string {
	var lines []string
	for _, r := range records {
		var forks []string
		for _, kind := range []Kind{DataFork, DiskImage, ResourceFork} {
			if t := r.Thread(kind); t != nil {
				forks = append(forks, testkit.Got(contents(t)))
			}
		}
		lines = append(lines, r.Path+"="+strings.Join(forks, "+"))
	}
	return strings.Join(lines, " ")
}

func kinds(r *Record) (kinds []Kind) {
	for _, t := range r.Threads {
		kinds = append(kinds, t.Kind)
	}
	return kinds
}

func text(s string) Source { return FromBytes([]byte(s), LZW2) }

// editing returns an archive open for editing that starts with the given bytes, if any.
func editing(t testing.TB, data []byte) *Archive {
	t.Helper()
	path := filepath.Join(t.TempDir(), "test.shk")
	if data != nil {
		testkit.Must(t, os.WriteFile(path, data, 0o644))
	}
	a := testkit.Got(Edit(path))
	t.Cleanup(func() { a.Close() })
	return a
}

func abc(t *testing.T) *Archive {
	return editing(t, archive(plain("a", "1"), plain("b", "2"), plain("c", "3")))
}

func onDisk(a *Archive) []byte { return testkit.Got(os.ReadFile(a.path)) }

// flush flushes, and checks the result with a fresh scan and with nulib2 if it is installed.
func flush(t *testing.T, a *Archive, opts *FlushOptions) {
	t.Helper()
	testkit.Must(t, a.Flush(t.Context(), opts))
	matchesFile(t, a)
	if _, err := exec.LookPath("nulib2"); err == nil {
		nulib2(t, "", "-i", a.path)
	}
}

// matchesFile checks that what a holds in memory is what a scan would find.
func matchesFile(t *testing.T, a *Archive) {
	t.Helper()
	describe := func(a *Archive) (lines []string) {
		for _, r := range a.records {
			lines = append(lines, fmt.Sprintln(r.Path, r.Name, r.Separator, r.Attributes, r.Version, r.offset, r.size, r.isDir, len(r.forks), string(r.header.Encode())))
		}
		return append(lines, fmt.Sprint(a.Info(), a.end))
	}
	testkit.Equal(t, describe(a), describe(testkit.Got(read(onDisk(a), nil))))
	testkit.Equal(t, len(testkit.Got(os.ReadDir(filepath.Dir(a.path)))), 1) // no temporary file
}

func nulib2(t *testing.T, dir string, args ...string) []byte {
	t.Helper()
	testkit.Need(t, "nulib2")
	var stderr bytes.Buffer
	cmd := exec.Command("nulib2", args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	out, err := cmd.Output()
	if err != nil || stderr.Len() > 0 {
		t.Fatalf("nulib2 %q: %v\n%s%.300s", args, err, &stderr, out)
	}
	return out
}

// eachRealArchive runs test on the archives of $COFFER_TESTDATA.
func eachRealArchive(t *testing.T, test func(t *testing.T, path string)) {
	dir := testkit.Data(t, "nufx")
	for _, entry := range testkit.Got(os.ReadDir(dir)) {
		if filepath.Ext(entry.Name()) != ".tsv" {
			t.Run(entry.Name(), func(t *testing.T) { test(t, filepath.Join(dir, entry.Name())) })
		}
	}
}
