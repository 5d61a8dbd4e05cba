package archive

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// zipOf takes a name and a content for each member.
func zipOf(adjust func(*zip.FileHeader), members ...string) []byte {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for ; len(members) > 0; members = members[2:] {
		h := &zip.FileHeader{Name: members[0], NonUTF8: true}
		if adjust != nil {
			adjust(h)
		}
		testkit.Got(io.WriteString(testkit.Got(w.CreateHeader(h)), members[1]))
	}
	testkit.Got(0, w.Close())
	return out.Bytes()
}

// tarOf is like zipOf. A content of "->target" makes a symbolic link, and "=>target" a hard one.
func tarOf(f format, members ...string) []byte {
	var out bytes.Buffer
	compressor := testkit.Got(f.compress(&out))
	w := tar.NewWriter(compressor)
	for ; len(members) > 0; members = members[2:] {
		h, text := &tar.Header{Name: members[0], Mode: 0o644}, members[1]
		if flag := map[string]byte{"->": tar.TypeSymlink, "=>": tar.TypeLink}[text[:min(2, len(text))]]; flag != 0 {
			h.Typeflag, h.Linkname, text = flag, text[2:], ""
		}
		h.Size = int64(len(text))
		testkit.Got(0, w.WriteHeader(h))
		testkit.Got(io.WriteString(w, text))
	}
	testkit.Got(0, errors.Join(w.Close(), compressor.Close()))
	return out.Bytes()
}

func load(t testing.TB, data []byte, codePage string) (*Archive, error) {
	a := newArchive("x", testkit.Got(CodePage(codePage)))
	t.Cleanup(func() { a.Close() })
	return a, a.load(t.Context(), io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))))
}

// files maps the path of all but directories to their content, or to "!" if that fails.
func files(a *Archive) map[string]string {
	found := map[string]string{}
	for n := range a.root.all() {
		var text strings.Builder
		if n.meta.Target != "" {
			found[n.inner()] = "->" + n.meta.Target
		} else if _, err := vfs.WriteTo(&text, n); err == nil {
			found[n.inner()] = text.String()
		} else if !n.isDir() {
			found[n.inner()] = "!"
		}
	}
	return found
}

func noise(size int) string { return string(testkit.Noise(0, size)) }

func TestTrees(t *testing.T) {
	extra := func(id uint16, data []byte) func(*zip.FileHeader) {
		return func(h *zip.FileHeader) { h.Extra = appendExtra(nil, id, data) }
	}
	unicodePath := append(le.AppendUint32([]byte{1}, crc32.ChecksumIEEE([]byte("?"))), "中"...)
	flip := func(data []byte, at string) []byte { data[bytes.Index(data, []byte(at))] ^= 1; return data }
	three := func() []byte { return tarOf(plainTar, "first", "1", "second", "22", "third", "3") }
	type tree = map[string]string
	for name, test := range map[string]struct {
		data            []byte
		codePage        string
		want            tree
		notes, problems int
	}{
		"CP437":            {data: zipOf(nil, "caf\x82", "1"), want: tree{"café": "1"}},
		"unmarked UTF-8":   {data: zipOf(nil, "café", "1"), want: tree{"café": "1"}},
		"GBK":              {data: zipOf(nil, "\xd6\xd0.txt", "1"), codePage: "gbk", want: tree{"中.txt": "1"}},
		"Shift JIS":        {data: zipOf(nil, "\x95\\\\a", "1"), codePage: "CP932", want: tree{"表/a": "1"}},
		"Unicode path":     {data: zipOf(extra(extraUnicodePath, unicodePath), "?", "1", "renamed", "2"), want: tree{"中": "1", "renamed": "2"}},
		"backslashes":      {data: zipOf(nil, `a\`, "", `a\b`, "1"), want: tree{"a/b": "1"}},
		"Unix backslash":   {data: zipOf(extra(extraUnixOwner, []byte{1, 0, 0}), `a\b`, "1"), want: tree{`a\b`: "1"}},
		"zip ways out":     {data: zipOf(nil, `..\..\a`, "1", "/b", "2", "./c", "3"), want: tree{"__/__/a": "1", "b": "2", "c": "3"}, notes: 1},
		"zip duplicates":   {data: zipOf(nil, "a", "1", "a", "2"), want: tree{"a": "2"}, notes: 1},
		"self-extractor":   {data: append([]byte("#!/bin/sh\n"), zipOf(nil, "a", "1")...), want: tree{"a": "1"}},
		"bad CRC":          {data: flip(zipOf(nil, "a", "first", "b", "2"), "first"), want: tree{"a": "!", "b": "2"}, problems: 1},
		"encrypted":        {data: zipOf(func(h *zip.FileHeader) { h.Flags |= flagEncrypted }, "a", "1"), want: tree{"a": "!"}, problems: 1},
		"too deep":         {data: zipOf(nil, strings.Repeat("a/", 300)+"a", "1", "b", "2"), want: tree{"b": "2"}, problems: 1},
		"empty tar":        {data: tarOf(gzipTar), want: tree{}},
		"tar bytes":        {data: tarOf(zstdTar, "./\xd6\xd0", "1"), want: tree{"\xd6\xd0": "1"}},
		"tar in GBK":       {data: tarOf(bzip2Tar, "\xd6\xd0", "1", "é", "2"), codePage: "936", want: tree{"中": "1", "é": "2"}},
		"tar of a zip":     {data: tarOf(plainTar, "PK\x03\x04", string(zipOf(nil))), want: tree{"PK\x03\x04": string(zipOf(nil))}},
		"hard links":       {data: tarOf(plainTar, "a", "1", "b", "=>./a", "a", "2", "c", "=>../x"), want: tree{"a": "2", "b": "1", "c": "!"}, notes: 1, problems: 1},
		"through a link":   {data: tarOf(plainTar, "a", "->..", "a/b", "1", "c/d", "2", "c", "3"), want: tree{"a~": "->..", "a/b": "1", "c/d": "2", "c~": "3"}, notes: 1},
		"bad tar header":   {data: flip(three(), "second"), want: tree{"first": "1", "third": "3"}, problems: 1},
		"cut in a file":    {data: three()[:3*blockSize+1], want: tree{"first": "1", "second": "!"}, problems: 2},
		"cut between":      {data: three()[:2*blockSize], want: tree{"first": "1"}, problems: 1},
		"cut in a header":  {data: three()[:2*blockSize+9], want: tree{"first": "1"}, problems: 1},
		"cut gzip":         {data: tarOf(gzipTar, "a", "1", "b", noise(300<<10))[:200<<10], want: tree{"a": "1", "b": "!"}, problems: 2},
		"concatenated tar": {data: append(tarOf(gzipTar, "a", "1"), tarOf(gzipTar, "b", "2")...), want: tree{"a": "1"}, notes: 1},
	} {
		t.Run(name, func(t *testing.T) {
			a := testkit.Got(load(t, test.data, test.codePage))
			problems := testkit.Got(a.Check(t.Context(), nil))
			if got := files(a); !maps.Equal(got, test.want) || len(a.Notes()) != test.notes || len(problems) != test.problems {
				t.Errorf("got %.40q, notes %v, problems %v", got, a.Notes(), problems)
			}
		})
	}
}

func TestBadChecksumOfCompressedTar(t *testing.T) {
	for _, f := range compressedTars {
		data := tarOf(f, "a", noise(200<<10))
		data[len(data)/2] ^= 1
		if a, err := load(t, data, ""); err == nil {
			t.Errorf("format %d opened, with damage %v", f, a.damage)
		}
	}
}

func TestZipTimeWithoutZoneIsLocal(t *testing.T) {
	defer func(was *time.Location) { time.Local = was }(time.Local)
	time.Local = time.FixedZone("", 5*3600)
	noon := time.Date(2001, 2, 3, 12, 0, 0, 0, time.UTC)
	bare := func(h *zip.FileHeader) { h.ModifiedDate, h.ModifiedTime = 21<<9|2<<5|3, 12<<11 } //nolint:staticcheck // as old archivers do
	for want, data := range map[time.Time][]byte{
		noon.Add(-5 * time.Hour): zipOf(bare, "a", ""),
		noon:                     zipOf(func(h *zip.FileHeader) { h.Modified = noon }, "a", ""),
	} {
		if got := testkit.Got(load(t, data, "")).members[0].meta.ModTime; !got.Equal(want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestLinksStayInside(t *testing.T) {
	a := testkit.Got(load(t, tarOf(plainTar, "d/f", "1", "l", "->d", "d/up", "->../l/f", "out", "->../x", "abs", "->/d", "loop", "->loop"), ""))
	if got := testkit.Got(a.Lookup("l/up", true)).Path(); got != "x/d/f" {
		t.Errorf("l/up is %s", got)
	}
	for _, path := range []string{"out", "abs", "loop", ".."} {
		if n, err := a.Lookup(path, true); err == nil {
			t.Errorf("%s is %s", path, n.Path())
		}
	}
}

func TestContentAtAnyOffset(t *testing.T) {
	text := noise(100 << 10)
	for _, data := range [][]byte{zipOf(func(h *zip.FileHeader) { h.Method = zip.Deflate }, "a", text, "b", text), tarOf(zstdTar, "a", text, "b", text)} {
		a := testkit.Got(load(t, data, ""))
		for _, c := range a.closers {
			c.(*spool).size = 700 // as if the stream were longer than is kept at first
		}
		var readers sync.WaitGroup
		for _, n := range a.members {
			readers.Go(func() {
				c := testkit.Got(n.Open())
				defer c.Close()
				for _, off := range []int{50_000, 7, 90_000, len(text) - 10, 0} {
					p := make([]byte, 100)
					if n, err := c.ReadAt(p, int64(off)); string(p[:n]) != text[off:min(off+100, len(text))] || errors.Is(err, io.EOF) != (n < 100) {
						t.Errorf("at %d: %d bytes, %v", off, n, err)
					}
				}
			})
		}
		readers.Wait()
	}
}

func add(ctx context.Context, path string, src *Archive, during func()) (skipped []error, _ error) {
	d, err := Edit(ctx, path, WriteOptions{Reporter: vfs.Reporter{
		Progress: func(int64) { during() }, Warn: func(error) {}, Skip: func(err error) { skipped = append(skipped, err) },
	}})
	if err != nil {
		return nil, err
	}
	defer d.Close()
	err = d.Add(ctx, "", src.root)
	return skipped, err
}

func TestAddLosesNothing(t *testing.T) {
	for _, ext := range []string{".zip", ".tar", ".tar.gz", ".tar.zst", ".tar.bz2", ".tar.xz", ".shk"} {
		t.Run(ext, func(t *testing.T) {
			dir := t.TempDir()
			path := filepath.Join(dir, "x"+ext)
			expect := func(want map[string]string) {
				t.Helper()
				a := testkit.Got(Open(t.Context(), path, nil))
				defer a.Close()
				if got := files(a); !maps.Equal(got, want) || len(a.Notes()) > 0 || len(a.damage) > 0 || len(testkit.Got(os.ReadDir(dir))) != 1 {
					t.Fatalf("got %q, %v, %v in %v", got, a.Notes(), a.damage, testkit.Got(os.ReadDir(dir)))
				}
			}
			testkit.Got(add(t.Context(), path, testkit.Got(load(t, zipOf(nil, "a", "1", "d/b", "2", "kept", "3"), "")), func() {}))

			second := zipOf(nil, "a", "new", "d/c", "", "kept", "damaged")
			second[bytes.Index(second, []byte("damaged"))] ^= 1
			if skipped := testkit.Got(add(t.Context(), path, testkit.Got(load(t, second, "")), func() {})); len(skipped) != 1 || !errors.Is(skipped[0], zip.ErrChecksum) {
				t.Errorf("skipped %v", skipped)
			}
			want := map[string]string{"a": "new", "d/b": "2", "d/c": "", "kept": "3"}
			expect(want)

			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			for cause, during := range map[string]func(){
				"changed":  func() { testkit.Got(0, os.Chtimes(path, time.Time{}, time.Unix(1e9, 0))) },
				"canceled": cancel,
			} {
				if _, err := add(map[string]context.Context{"changed": t.Context(), "canceled": ctx}[cause], path, testkit.Got(load(t, zipOf(nil, "a", "lost"), "")), during); !strings.Contains(fmt.Sprint(err), cause) {
					t.Errorf("%s: %v", cause, err)
				}
				expect(want)
			}
			if _, err := add(t.Context(), path, testkit.Got(load(t, zipOf(nil, "d", "a file"), "")), func() {}); err == nil {
				t.Error("a file replaced a directory")
			}
			expect(want)
		})
	}
}

func TestEditRefusesWhatItCouldNotKeep(t *testing.T) {
	for name, data := range map[string][]byte{
		"self-extractor": append([]byte("#!/bin/sh\n"), zipOf(nil, "a", "1")...),
		"two tars":       append(tarOf(plainTar, "a", "1"), tarOf(plainTar, "b", "2")...),
		"cut tar":        tarOf(plainTar, "a", "1", "b", "2")[:1100],
		"text":           []byte("no archive"),
	} {
		path := filepath.Join(t.TempDir(), "x.tar")
		testkit.Got(0, os.WriteFile(path, data, 0o666))
		if _, err := Edit(t.Context(), path, WriteOptions{}); err == nil {
			t.Errorf("%s was opened", name)
		}
	}
}

func TestCodePageNames(t *testing.T) {
	for name, want := range map[string]string{
		"437": "Çü", "IBM850": "Çü", "cp866": "АБ", "windows-1251": "ЂЃ", "ISO-8859-1": "\u0080\u0081", "10000": "ÄÅ",
	} {
		if got := decode(testkit.Got(CodePage(name)), "\x80\x81"); got != want {
			t.Errorf("%s gives %q", name, got)
		}
	}
	for name, valid := range map[string]bool{
		"cp1252": true, "Shift_JIS": true, "cp932": true, "gb2312": true, "utf8": true, "latin2": true, "utf-16": false, "cp037": false, "klingon": false,
	} {
		if _, err := CodePage(name); (err == nil) != valid {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// mendTar gives every block that looks like a header its checksum.
func mendTar(data []byte) {
	for ; len(data) >= blockSize; data = data[blockSize:] {
		if string(data[257:262]) == "ustar" {
			copy(data[148:], "        ")
			sum := 0
			for _, b := range data[:blockSize] {
				sum += int(b)
			}
			copy(data[148:], fmt.Sprintf("%06o\x00", sum))
		}
	}
}

func sparseSeeds() [][]byte {
	old := tarOf(plainTar, "old", "data")
	old[156] = tar.TypeGNUSparse
	copy(old[257:], "ustar  \x00")
	copy(old[386:], "00000001000\x0000000000004\x00")
	copy(old[483:], "00000002000\x00")

	var pax bytes.Buffer
	w, body := tar.NewWriter(&pax), "1\n512\n4\n"+strings.Repeat("\x00", blockSize-8)+"data"
	testkit.Got(0, w.WriteHeader(&tar.Header{Name: "pax", Size: int64(len(body)), PAXRecords: map[string]string{
		"XNU.sparse.major": "1", "XNU.sparse.minor": "0", "XNU.sparse.realsize": "1024",
	}}))
	testkit.Got(io.WriteString(w, body))
	testkit.Got(0, w.Close())
	return [][]byte{old, bytes.ReplaceAll(pax.Bytes(), []byte("XNU"), []byte("GNU"))}
}

func TestAMapOfHolesMustAgreeWithTheStoredSize(t *testing.T) {
	for kind, data := range sparseSeeds() {
		field := lastHeader(data)[124:136]
		size := tarNumber(field)
		for _, off := range []int64{0, -1, 1, blockSize} {
			copy(field, fmt.Sprintf("%011o\x00", size+off))
			mendTar(data)
			if damage := testkit.Got(load(t, data, "")).damage; (len(damage) == 0) != (off == 0) {
				t.Errorf("map %d, off by %d: %v", kind, off, damage)
			}
		}
	}
}

// FuzzLoad checks that names are safe, and that a tar's files are what the standard reader finds.
func FuzzLoad(f *testing.F) {
	for _, seed := range append(sparseSeeds(), zipOf(nil, `..\a`, "1", "a/", "", "a", "2"),
		tarOf(plainTar, "a", "1", "b", "=>a", "a/c", "->b", strings.Repeat("n", 200), ""), tarOf(gzipTar, "a", "1")) {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		data = bytes.Clone(data)
		mendTar(data)
		a, err := load(t, data, "")
		if err != nil {
			return
		}
		for n := range a.root.all() {
			if path := strings.ToValidUTF8(n.inner(), "?"); n != a.root && (!fs.ValidPath(path) || strings.Contains(path, "\x00") || !n.parent.isDir()) {
				t.Fatalf("path %q", path)
			}
			_, _ = a.Lookup(n.inner(), true)
		}
		if problems := testkit.Got(a.Check(t.Context(), nil)); len(problems) > 0 || a.format != plainTar {
			return
		}
		r := tar.NewReader(bytes.NewReader(data))
		for _, n := range a.members {
			h := testkit.Got(r.Next())
			for h.Typeflag == tar.TypeXGlobalHeader || h.Typeflag == typeLabel {
				h = testkit.Got(r.Next())
			}
			if n.open == nil || h.Typeflag == tar.TypeLink || h.Size > 1<<20 {
				continue
			}
			var got bytes.Buffer
			_, err := vfs.WriteTo(&got, n)
			if want, wantErr := io.ReadAll(r); err != nil || wantErr != nil || !bytes.Equal(got.Bytes(), want) {
				t.Fatalf("%q: got %d bytes, %v; want %d, %v", h.Name, got.Len(), err, len(want), wantErr)
			}
		}
	})
}

// FuzzPlanRecord checks that no attribute's value can upset the writer of NuFX.
func FuzzPlanRecord(f *testing.F) {
	f.Add("created", []byte("0001020304050607"))
	f.Add("type", []byte("B3"))
	f.Fuzz(func(t *testing.T, name string, value []byte) {
		_, err := planRecord(ownMeta(0o644), []vfs.Attr{{Name: attrPrefix + name, Value: value}})
		if err != nil && !strings.Contains(err.Error(), attrPrefix+name) {
			t.Errorf("%v does not name the attribute", err)
		}
	})
}
