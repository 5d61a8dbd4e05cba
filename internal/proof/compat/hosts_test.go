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
		must(t, os.Mkdir(dir, 0o777), ns.Define(t.Context(), namespace.System, "HOME_2", "/srv/é.cff/home"),
			ns.Define(t.Context(), namespace.System, "WORK", "/srv/work"), ns.Define(t.Context(), namespace.Application, "WORK", "HOME_2/work"), ns.Close())
	}))
	defer ns.Close()
	var out strings.Builder
	for _, d := range got(ns.Definitions()) {
		if d.Level != namespace.Process {
			fmt.Fprintln(&out, d.Level, d.Name, d.Path)
		}
	}
	sameReading(t, "names.txt", out.String())
	if path := filepath.ToSlash(got(ns.Resolve("WORK/x"))); !strings.HasSuffix(path, "/srv/é.cff/home/work/x") {
		t.Errorf("WORK/x is %s", path)
	}
}

func TestNamesOfEveryProfile(t *testing.T) {
	names := []string{"Readme", "README", "é", "e\u0301", "con.txt", "a b?.tar.gz", "100%", "9", "dot.", "\xff\n", strings.Repeat("long", 100), vfn.MapName}
	for _, profile := range []string{"posix", "windows", "macos", "exfat", "dos", "iso9660", "prodos", "portable"} {
		// The directory is kept in a coffer, since git on other hosts could not check it out.
		rules, host := got(vfn.Lookup(profile)), t.TempDir()
		db := got(coffer.Open(frozen(t, "mapped-"+profile+".cff", func(path string) {
			made := t.TempDir()
			dir, db := got(vfn.Open(made, rules)), got(coffer.OpenMemory(nil))
			for i, name := range names {
				f := got(dir.OpenFile(name, os.O_WRONLY|os.O_CREATE, 0o666))
				must(t, errOf(fmt.Fprint(f, i)), f.Close())
			}
			must(t, dir.Close(), db.Update(func(tx *coffer.Tx) error {
				for _, file := range got(os.ReadDir(made)) {
					must(t, got(tx.Root()).Put([]byte(file.Name()), got(os.ReadFile(filepath.Join(made, file.Name())))))
				}
				return nil
			}), db.CopyTo(t.Context(), path, nil), db.Close())
		}), nil))
		must(t, db.View(func(tx *coffer.Tx) error {
			for file, err := range got(tx.Root()).Cursor().All() {
				must(t, err, os.WriteFile(filepath.Join(host, string(file.Key)), got(file.Value()), 0o666))
			}
			return nil
		}), db.Close())
		dir := got(vfn.Open(host, rules))
		for i, name := range names {
			f := got(dir.OpenFile(name, os.O_RDONLY, 0))
			if content := got(io.ReadAll(f)); string(content) != fmt.Sprint(i) {
				t.Errorf("%s: %q holds %s", profile, name, content)
			}
			must(t, f.Close())
		}
		if listed := got(dir.ReadDir(".")); len(listed) != len(names) {
			t.Errorf("%s lists %v", profile, listed)
		}
		must(t, dir.Close())
	}
}

func TestWeaveWithBranchesAndATornEnd(t *testing.T) {
	f := got(weave.OpenFile(frozen(t, "torn.weave", func(path string) {
		first, packed := got(weave.Create(new(weave.Memory), "")), new(weave.Memory)
		got(first.Add(weave.Set{}, lines(3000)))
		got(first.Add(weave.SetOf(1), append([]byte("left\n"), lines(2990)...)))
		must(t, first.Export(packed, weave.Set{}, weave.Set{}))
		w := got(weave.Open(packed))
		got(w.Add(weave.SetOf(1), append([]byte("right\n"), lines(2995)...)))
		got(w.Add(weave.SetOf(1, 3), []byte("all new")))
		got(w.Add(w.All(), []byte("torn off\n")))
		must(t, os.WriteFile(path, packed.Bytes()[:len(packed.Bytes())-3], 0o666))
	}), os.O_RDWR))
	defer f.Close()
	var out strings.Builder
	w := got(weave.Open(f))
	describeWeave(&out, w)
	sameReading(t, "torn.txt", out.String())
	if got(w.Add(w.All(), []byte("more\n"))); got(weave.Open(f)).MaxChange() != 5 {
		t.Error("a change was not added after the torn one")
	}
}

func writeGzip(t *testing.T, path string, write func(io.Writer) error) {
	f := got(os.Create(path))
	w := gzip.NewWriter(f)
	must(t, write(w), w.Close(), f.Close())
}

func readGzip(path string) io.Reader {
	return got(gzip.NewReader(strings.NewReader(string(got(os.ReadFile(path))))))
}
