package namespace

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// FuzzPaths translates and locates a path, given one defined name. It reads and
// writes nothing there, and stops short of any URL.
func FuzzPaths(f *testing.F) {
	dir := f.TempDir()
	options := &Options{SystemFile: "names.cff", PermFile: "perm.cff"}
	setup := New(options)
	err := errors.Join(setup.Mkdir(f.Context(), dir+"/d", dir+"/a.cff/x"), setup.Close(), os.WriteFile(dir+"/CITATION.cff", []byte("title"), 0o644))
	if err != nil {
		f.Fatal(err)
	}
	for _, path := range []string{"a.cff@1/x", "d//../a.cff/x/.", "w$x/y", "w", "MEMORY@/x", "PERMINFO/x", "CITATION.cff@2", "d/new.zip/x", "$", "@", ""} {
		f.Add(path, "w", "a.cff")
	}
	f.Add("w$", "w", "w$x")
	f.Fuzz(func(t *testing.T, path, name, target string) {
		t.Chdir(dir) // not f.Chdir, or a failing input would be saved there and lost
		ns := New(options)
		defer ns.Close()
		defined := ns.Define(t.Context(), Process, name, target) == nil
		last, err := ns.Resolve(path)
		if err != nil {
			if !defined || !errors.Is(err, ErrLoop) {
				t.Fatal(err)
			}
			return
		}
		if again, err := ns.Resolve(last); err != nil || again != last {
			t.Fatalf("%q became %q, and then %q, %v", path, last, again, err)
		}
		if strings.Contains(last, ":") || !filepath.IsLocal(last) {
			return
		}
		switch p, _ := ns.locate(path); p := p.(type) {
		case hostPlace:
			if p.path != last {
				t.Errorf("%q is the host's %q", last, p.path)
			}
		case objectPlace:
			if names := strings.Split(p.inner, "/"); p.inner != "" && (slices.Contains(names, "") || slices.Contains(names, ".")) {
				t.Errorf("%q is the object %q", last, p.inner)
			}
		}
		if files, _ := os.ReadDir("."); len(files) != 3 {
			t.Errorf("locating %q left %v", last, files)
		}
	})
}
