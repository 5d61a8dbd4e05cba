package compat

import (
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/namespace"
	"github.com/cofferfs/coffer/vfn"
	"github.com/cofferfs/coffer/weave"
)

func TestNamesFiles(t *testing.T) {
	in := func(dir string) *namespace.Namespace {
		return namespace.New(&namespace.Options{App: "old", SystemFile: filepath.Join(dir, "names.cff")})
	}
	ns := in(frozen(t, "names", func(dir string) {
		ns := in(dir)
		testkit.Must(t, os.Mkdir(dir, 0o777), ns.Define(t.Context(), namespace.System, "HOME_2", "/srv/é.cff/home"),
			ns.Define(t.Context(), namespace.System, "WORK", "/srv/work"), ns.Define(t.Context(), namespace.Application, "WORK", "HOME_2/work"), ns.Close())
	}))
	defer ns.Close()
	var out strings.Builder
	for _, d := range testkit.Got(ns.Definitions()) {
		if d.Level != namespace.Process {
			fmt.Fprintln(&out, d.Level, d.Name, d.Path)
		}
	}
	sameReading(t, "names.txt", out.String())
	if path := filepath.ToSlash(testkit.Got(ns.Resolve("WORK/x"))); !strings.HasSuffix(path, "/srv/é.cff/home/work/x") {
		t.Errorf("WORK/x is %s", path)
	}
}

func TestNamesOfEveryProfile(t *testing.T) {
	names := []string{"Readme", "README", "é", "e\u0301", "con.txt", "a b?.tar.gz", "100%", "9", "dot.", "\xff\n", strings.Repeat("long", 100), vfn.MapName}
	for _, profile := range []string{"posix", "windows", "macos", "exfat", "dos", "iso9660", "prodos", "portable"} {
		// The directory is kept in a coffer, since git on other hosts could not check it out.
		rules, host := testkit.Got(vfn.Lookup(profile)), t.TempDir()
		db := testkit.Got(coffer.Open(frozen(t, "mapped-"+profile+".cff", func(path string) {
			made := t.TempDir()
			dir, db := testkit.Got(vfn.Open(made, rules)), testkit.Got(coffer.OpenMemory(nil))
			for i, name := range names {
				f := testkit.Got(dir.OpenFile(name, os.O_WRONLY|os.O_CREATE, 0o666))
				testkit.Must(t, testkit.ErrOf(fmt.Fprint(f, i)), f.Close())
			}
			testkit.Must(t, dir.Close(), db.Update(func(tx *coffer.Tx) error {
				for _, file := range testkit.Got(os.ReadDir(made)) {
					testkit.Must(t, testkit.Got(tx.Root()).Put([]byte(file.Name()), testkit.Got(os.ReadFile(filepath.Join(made, file.Name())))))
				}
				return nil
			}), db.CopyTo(t.Context(), path, nil), db.Close())
		}), nil))
		testkit.Must(t, db.View(func(tx *coffer.Tx) error {
			for file, err := range testkit.Got(tx.Root()).Cursor().All() {
				testkit.Must(t, err, os.WriteFile(filepath.Join(host, string(file.Key)), testkit.Got(file.Value()), 0o666))
			}
			return nil
		}), db.Close())
		dir := testkit.Got(vfn.Open(host, rules))
		for i, name := range names {
			f := testkit.Got(dir.OpenFile(name, os.O_RDONLY, 0))
			if content := testkit.Got(io.ReadAll(f)); string(content) != fmt.Sprint(i) {
				t.Errorf("%s: %q holds %s", profile, name, content)
			}
			testkit.Must(t, f.Close())
		}
		if listed := testkit.Got(dir.ReadDir(".")); len(listed) != len(names) {
			t.Errorf("%s lists %v", profile, listed)
		}
		testkit.Must(t, dir.Close())
	}
}

func TestWeaveWithBranchesAndATornEnd(t *testing.T) {
	f := testkit.Got(weave.OpenFile(frozen(t, "torn.weave", func(path string) {
		first, packed := testkit.Got(weave.Create(new(weave.Memory), "")), new(weave.Memory)
		testkit.Got(first.Add(weave.Set{}, lines(3000)))
		testkit.Got(first.Add(weave.SetOf(1), append([]byte("left\n"), lines(2990)...)))
		testkit.Must(t, first.Export(packed, weave.Set{}, weave.Set{}))
		w := testkit.Got(weave.Open(packed))
		testkit.Got(w.Add(weave.SetOf(1), append([]byte("right\n"), lines(2995)...)))
		testkit.Got(w.Add(weave.SetOf(1, 3), []byte("all new")))
		testkit.Got(w.Add(w.All(), []byte("torn off\n")))
		testkit.Must(t, os.WriteFile(path, packed.Bytes()[:len(packed.Bytes())-3], 0o666))
	}), os.O_RDWR))
	defer f.Close()
	var out strings.Builder
	w := testkit.Got(weave.Open(f))
	describeWeave(&out, w)
	sameReading(t, "torn.txt", out.String())
	if testkit.Got(w.Add(w.All(), []byte("more\n"))); testkit.Got(weave.Open(f)).MaxChange() != 5 {
		t.Error("a change was not added after the torn one")
	}
}

func writeGzip(t *testing.T, path string, write func(io.Writer) error) {
	f := testkit.Got(os.Create(path))
	w := gzip.NewWriter(f)
	testkit.Must(t, write(w), w.Close(), f.Close())
}

func readGzip(path string) io.Reader {
	return testkit.Got(gzip.NewReader(strings.NewReader(string(testkit.Got(os.ReadFile(path))))))
}
