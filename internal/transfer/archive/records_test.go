package archive

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"

	"github.com/cofferfs/coffer/internal/sys/posix"
	"github.com/cofferfs/coffer/internal/testkit"
)

func tarWith(headers ...*tar.Header) []byte {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for _, h := range headers {
		testkit.Got(0, w.WriteHeader(h))
	}
	testkit.Got(0, w.Close())
	return out.Bytes()
}

type records = map[string]string

func global(r records) *tar.Header {
	return &tar.Header{Typeflag: tar.TypeXGlobalHeader, PAXRecords: r}
}

func attrsOf(n *node) records {
	found := records{}
	for _, attr := range testkit.Got(n.Attrs()) {
		found[attr.Name] = string(attr.Value)
	}
	return found
}

func TestAccessListsAsText(t *testing.T) {
	const start = "user::rw-,group::r--,other::r--,mask::rw-,"
	for text, want := range map[string]struct {
		mode fs.FileMode
		list string // none means that it is reported as lost
	}{
		start + "user:4321:rw-":                {0o664, "user::rw-,user:4321:rw-,group::r--,mask::rw-,other::r--"},
		start + "u:no-such-user:wr:4321 # why": {0o664, "user::rw-,user:4321:rw-,group::r--,mask::rw-,other::r--"},
		start + "user:no-such-user:rw-":        {0o644, ""},
		start + "user:no-such-user:---":        {0o600, ""},
		start + "group:no-such-group:---":      {0o640, ""},
		start + "user:1:r--,user:1:rw-":        {0o600, ""},
		"nonsense":                             {0o600, ""},
	} {
		a := testkit.Got(load(t, tarWith(&tar.Header{Name: "f", Mode: 0o664, PAXRecords: records{recordAccessACL: text}}), ""))
		f := a.members[0]
		list := a.owners.formatACL(posix.ParseACL([]byte(attrsOf(f)[posix.AccessACL])))
		if f.meta.Mode != want.mode || list != want.list || (len(a.NotesOn(f)) == 1) != (list == "") {
			t.Errorf("%q gives %v, %q, %v", text, f.meta.Mode, list, a.Notes())
		}
	}
}

func TestWhatIsLeftOutIsReported(t *testing.T) {
	member := func(r records) []byte { return tarWith(&tar.Header{Name: "f", PAXRecords: r}) }
	zipped := func(adjust func(*zip.FileHeader)) []byte { return zipOf(adjust, "f", "") }
	commented := func(comment string) []byte {
		data := zipOf(nil, "f", "")
		return append(le.AppendUint16(data[:len(data)-2], uint16(len(comment))), comment...)
	}
	for want, data := range map[string][]byte{
		"SCHILY.fflags":    member(records{"SCHILY.fflags": "schg"}),
		"NFSv4":            member(records{recordNFS4ACL: "owner@:rw::allow"}),
		"default access":   member(records{recordDefaultACL: "user:no-such-user:rwx"}),
		"LIBARCHIVE.xattr": member(records{bsdXattrPrefix + "user.a": "!"}),
		"VENDOR.key":       tarWith(global(records{"VENDOR.key": "1"})),
		`"comment"`:        tarWith(global(records{"comment": "keep me"})),
		"label":            tarWith(&tar.Header{Name: "tape", Typeflag: typeLabel}),
		"unknown type":     tarWith(&tar.Header{Name: "f", Typeflag: 'A'}),
		"32 bits":          bytes.Replace(tarWith(&tar.Header{Name: "f", Format: tar.FormatPAX, Uid: 1e9}), []byte("=1000000000"), []byte("=4294967296"), 1),
		"only the last":    tarOf(plainTar, "f", "1", "f", "2"),
		"of members are":   zipped(func(h *zip.FileHeader) { h.Comment = "c" }),
		"set-id":           zipped(func(h *zip.FileHeader) { h.SetMode(0o755 | fs.ModeSetuid) }),
		"special files":    zipped(func(h *zip.FileHeader) { h.SetMode(0o644 | fs.ModeDevice) }),
		"Windows' access":  zipped(func(h *zip.FileHeader) { h.Extra = appendExtra(nil, 0x4453, []byte{0}) }),
		"archive's":        commented("keep me"),
	} {
		if notes := testkit.Got(load(t, data, "")).Notes(); len(notes) != 1 || !strings.Contains(notes[0].Error(), want) {
			t.Errorf("%s: got %v", want, notes)
		}
	}
	commit := strings.Repeat("0a", 20)
	for i, data := range [][]byte{
		member(records{"LIBARCHIVE.creationtime": "1", "SCHILY.ino": "2"}), tarWith(global(records{"comment": commit})), commented(commit), tarOf(plainTar, "f", "1", "f", "=>f"),
	} {
		if notes := testkit.Got(load(t, data, "")).Notes(); len(notes) > 0 {
			t.Errorf("%d: got %v", i, notes)
		}
	}
}

func TestGlobalRecords(t *testing.T) {
	plain := func(name string) *tar.Header {
		return &tar.Header{Name: name, Uid: 5, Gid: 6, Uname: "no-such-user", ModTime: time.Unix(7, 0)}
	}
	own := &tar.Header{Name: "own", Format: tar.FormatPAX, Uid: 1 << 22, ModTime: time.Unix(8, 5e8)}
	root := plain("root")
	root.Uname = "root"
	var got []string
	for _, n := range testkit.Got(load(t, tarWith(plain("before"), global(records{"uid": "1234", "mtime": "-1.25"}), plain("after"), own, root,
		global(records{"uid": "", "gid": "9"}), plain("withdrawn")), "")).members {
		got = append(got, fmt.Sprint(n.name, " ", n.meta.UID, n.meta.GID, n.meta.ModTime.UnixMilli()))
	}
	if want := "[before 5 6 7000 after 1234 6 -1250 own 4194304 0 8500 root 1234 6 -1250 withdrawn 5 9 -1250]"; fmt.Sprint(got) != want {
		t.Errorf("got %v", got)
	}
	if a := testkit.Got(load(t, tarWith(global(records{"uid": "many"}), plain("f")), "")); len(a.damage) != 1 || len(a.members) != 1 {
		t.Errorf("a bad number gives %v", a.damage)
	}
}

func TestZipModesAreNotWidened(t *testing.T) {
	owner := appendExtra(nil, extraUnixOwner, []byte{1, 2, 1, 0, 2, 0xE1, 0x10})
	for stored, want := range map[fs.FileMode]fs.FileMode{
		0: 0, 0o640: 0o640, fs.ModeDir | 0o600: fs.ModeDir | 0o700, fs.ModeDir | fs.ModeSticky | 0o777: fs.ModeDir | fs.ModeSticky | 0o777,
	} {
		meta := testkit.Got(load(t, zipOf(func(h *zip.FileHeader) { h.SetMode(stored); h.Extra = owner }, "f", ""), "")).members[0].meta
		if meta.Mode != want || (meta.GID == 4321) != (stored == 0o640) {
			t.Errorf("%v becomes %v, of group %d", stored, meta.Mode, meta.GID)
		}
	}
}

var compressedTars = []format{gzipTar, zstdTar, bzip2Tar, xzTar}

func TestPaddingOfAnyLength(t *testing.T) {
	whole := tarOf(plainTar, "a", "1", "b", noise(200))
	for _, f := range compressedTars {
		var streams bytes.Buffer // several, as parallel compressors write
		for _, part := range [][]byte{whole[:600], whole[600:]} {
			w := testkit.Got(f.compress(&streams))
			if f == zstdTar { // so that the stream ends in zeros of its own
				w = testkit.Got(zstd.NewWriter(&streams, zstd.WithEncoderCRC(false), zstd.WithEncoderPadding(64), zstd.WithEncoderLevel(zstd.SpeedFastest)))
			}
			testkit.Got(w.Write(part))
			testkit.Got(0, w.Close())
		}
		for _, data := range [][]byte{streams.Bytes(), tarOf(f, "a", "1", "b", noise(200))} {
			for _, zeros := range []int{0, 1, 2, 3, 4, 9, 10, 13, 40_000} {
				a, err := load(t, append(bytes.Clone(data), make([]byte, zeros)...), "")
				if err != nil || !maps.Equal(files(a), records{"a": "1", "b": noise(200)}) || len(a.notes)+len(a.damage) > 0 || a.add == nil {
					t.Errorf("format %d, %d zeros: %v, %v, %v", f, zeros, err, a.notes, a.damage)
				}
			}
			a, err := load(t, append(append(bytes.Clone(data), make([]byte, 20)...), "more than padding"...), "")
			if err == nil && (len(a.notes) == 0 || a.add != nil) {
				t.Errorf("format %d: data behind the padding is overlooked", f)
			}
		}
	}
}

func TestNoCutGoesUnnoticed(t *testing.T) {
	for _, f := range compressedTars {
		data := tarOf(f, "a", "1", "b", "2")
		for size := range len(data) {
			if a, err := load(t, data[:size], ""); err == nil && len(a.damage) == 0 {
				t.Errorf("format %d opens at %d of %d bytes", f, size, len(data))
			}
		}
	}
}

func TestContentThatEndsEarlyIsNotStored(t *testing.T) {
	if _, err := io.ReadAll(io.NewSectionReader(exact{strings.NewReader("short")}, 0, 6)); !errors.Is(err, errShort) {
		t.Errorf("got %v", err)
	}
}

func TestOtherFormatsAreNamed(t *testing.T) {
	for start, want := range map[string]string{"LZIP\x01": "lzip", "7z\xbc\xaf\x27\x1c": "7z", "Rar!\x1a\x07\x01\x00": "RAR", "plain text": "not a NuFX"} {
		if _, err := load(t, []byte(start+noise(600)), ""); !errors.Is(err, ErrFormat) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", want, err)
		}
	}
}

func TestStoredZipMembersHaveNoDescriptor(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x.zip")
	testkit.Got(0, os.WriteFile(path, zipOf(nil, "old", "stored with a descriptor"), 0o666))
	testkit.Got(add(t.Context(), path, testkit.Got(load(t, tarOf(plainTar, "empty", "", "link", "->old"), "")), func() {}))
	r := testkit.Got(zip.OpenReader(path))
	defer r.Close()
	var got []string
	for _, f := range r.File {
		got = append(got, fmt.Sprintf("%s %d %s", f.Name, f.Flags&flagDescriptor, testkit.Got(io.ReadAll(testkit.Got(f.Open())))))
	}
	if fmt.Sprint(got) != "[old 0 stored with a descriptor empty 0  link 0 old]" {
		t.Errorf("got %q", got)
	}
}
