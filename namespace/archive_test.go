package namespace_test

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"testing"
	"time"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/namespace"
	"github.com/cofferfs/coffer/nufx"
)

// describeRecords returns all that each record of a NuFX archive says.
func describeRecords(t *testing.T, path string) map[string]string {
	t.Helper()
	a, err := nufx.Open(path, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer a.Close()
	records := map[string]string{}
	for _, r := range a.Records() {
		comment, err := r.Comment()
		forks := map[nufx.Kind][]byte{}
		for _, fork := range r.Forks() {
			in, openErr := fork.Open()
			if err = errors.Join(err, openErr); err == nil {
				forks[fork.Kind], err = io.ReadAll(in)
			}
		}
		if err != nil {
			t.Fatal(err)
		}
		// Binary II lists directories that their files imply.
		if !r.IsDir() || !a.Info().BinaryII {
			records[r.Path] = fmt.Sprintf("%v %v %q %x", r.IsDir(), r.Attributes, comment, forks)
		}
	}
	return records
}

func checkNuFXRoundTrip(t *testing.T, original string) {
	dir := t.TempDir() + "/"
	ns := namespace.New(nil)
	defer ns.Close()
	options := &namespace.TransferOptions{Warn: func(err error) { t.Error(err) }}
	for _, step := range [][2]string{
		{original + "/", dir + "a.cff/x"}, {dir + "a.cff/x", dir + "coffer.shk/"},
		{original + "/", dir + "a.tgz/"}, {dir + "a.tgz/", dir + "tar.shk/"},
		{original + "/", dir + "direct.shk/"},
	} {
		if _, err := ns.Copy(t.Context(), step[0], step[1], options); err != nil {
			t.Fatal(err)
		}
	}
	want := describeRecords(t, original)
	for _, name := range []string{"coffer.shk", "tar.shk", "direct.shk"} {
		got := describeRecords(t, dir+name)
		maps.DeleteFunc(got, func(path, record string) bool { return want[path] == "" && record[:4] == "true" })
		for path := range want {
			if got[path] != want[path] || len(got) != len(want) {
				t.Errorf("%s/%s, of %d records:\n got %.200s\nwant %.200s", name, path, len(got), got[path], want[path])
			}
		}
	}
}

func TestNuFXRoundTrip(t *testing.T) {
	path := filepath.Join(t.TempDir(), "old.shk")
	a, err := nufx.Edit(path)
	if err != nil {
		t.Fatal(err)
	}
	defer a.Close()
	day := func(year int) nufx.Date { return nufx.DateOf(time.Date(year, 5, 6, 7, 8, 9, 0, time.UTC)) }
	full := nufx.Attributes{FileSystem: 6, Access: 0x01, FileType: 0xB3, AuxType: 0xDB07, Created: day(1988), Modified: day(1991), Archived: day(1992), OptionList: []byte("TEXTttxt")}
	odd := nufx.Attributes{Access: 0xC7, Modified: nufx.Date{99, 99, 99, 99, 99, 99}}
	add := func(path string, attrs nufx.Attributes, kind nufx.Kind, size int) *nufx.Record {
		r, addErr := a.AddFile(path, attrs, kind, nufx.FromBytes(make([]byte, size), nufx.LZW1))
		err = errors.Join(err, addErr)
		return r
	}
	add("apps/Café 1:2", full, nufx.DataFork, 10)
	commented := add("apps/Café 1:2", full, nufx.ResourceFork, 100_000)
	add("empty fork", odd, nufx.ResourceFork, 0)
	add("DISK", odd, nufx.DiskImage, 143360)
	add("apps/none", odd, nufx.Directory, 0)
	if err := errors.Join(err, a.SetComment(commented, "two\nlines"), a.Flush(t.Context(), nil)); err != nil {
		t.Fatal(err)
	}
	checkNuFXRoundTrip(t, path)
}

func TestRealNuFXRoundTrip(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(testkit.Data(t, "nufx"), "*"))
	for _, path := range paths {
		if filepath.Ext(path) != ".tsv" {
			t.Run(filepath.Base(path), func(t *testing.T) { checkNuFXRoundTrip(t, path) })
		}
	}
}

func TestArchiveChangedByAnotherIsReadAgain(t *testing.T) {
	reader, writer, zip := namespace.New(nil), namespace.New(nil), filepath.Join(t.TempDir(), "a.zip")
	defer reader.Close()
	defer writer.Close()
	for _, name := range []string{"/first", "/second"} {
		if err := writer.Mkdir(t.Context(), zip+name); err != nil {
			t.Fatal(err)
		}
		if _, err := reader.Open(zip + name); err != nil {
			t.Error(err)
		}
	}
}
