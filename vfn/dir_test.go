package vfn

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"
)

func wantError(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
}

func TestDirIsAnFS(t *testing.T) {
	names := []string{"pic.jpg", "pic.JPG", "con/x", "Dir/a:b", "dir/b", "doc.", MapName}
	for _, host := range []string{"posix", "portable", "dos"} {
		d := openDir(t, t.TempDir(), host)
		fill(t, d, names...)
		check(t, fstest.TestFS(d, names...))
	}
}

func TestPlainTreeGetsNoExtraFile(t *testing.T) {
	for _, host := range []string{"auto", "posix", "portable"} {
		root := tempRoot(t)
		d := openDir(t, root.Name(), host)
		fill(t, d, "a%3Ab", "pic.jpg", "sub/x")
		check(t, d.Rename("pic.jpg", "pic.JPG"))
		sameHosts(t, root, ".", "a%3Ab", "pic.JPG", "sub")
		sameHosts(t, root, "sub", "x")
	}
}

func TestStandInIsNotATrueName(t *testing.T) {
	d := openDir(t, t.TempDir(), "windows")
	fill(t, d, "a:b")
	for _, name := range []string{"a%3Ab", MapName, "A:B"} {
		_, err := d.Stat(name)
		wantError(t, err, fs.ErrNotExist)
		wantError(t, d.Remove(name), fs.ErrNotExist)
	}
	for _, name := range []string{"", "../x", "/x", "a//b", "a/"} {
		wantError(t, write(d, name, "", 0), fs.ErrInvalid)
	}
}

func TestFailedOperationsLeaveTheMapAsItWas(t *testing.T) {
	root := tempRoot(t)
	d := openDir(t, root.Name(), "windows")
	fill(t, d, "d:r/x:y")
	before := string(must(root.ReadFile(MapName))) + string(must(root.ReadFile("d%3Ar/"+MapName)))

	_, badMode := d.OpenFile("n:w", os.O_CREATE|os.O_WRONLY, fs.ModeSocket)
	for i, err := range []error{badMode, d.Rename("d:r", "d:r/in:self"), d.Remove("d:r"), d.Rename("d:r/x:y", "d:r"), d.Mkdir("d:r", 0o755)} {
		if err == nil {
			t.Errorf("operation %d succeeded", i)
		}
	}
	if after := string(must(root.ReadFile(MapName))) + string(must(root.ReadFile("d%3Ar/"+MapName))); after != before {
		t.Errorf("the maps changed from %q to %q", before, after)
	}
}

func TestRemoveDirectoryWithOnlyAMap(t *testing.T) {
	root := tempRoot(t)
	d := openDir(t, root.Name(), "windows")
	fill(t, d, "sub/a:b")
	check(t, root.Remove("sub/a%3Ab"))
	check(t, d.Remove("sub"))
	sameHosts(t, root, ".")
}

func TestSubfiles(t *testing.T) {
	d := openDir(t, t.TempDir(), "portable")
	fill(t, d, "im/m:92", "pix/m:92", "pix/mask", "pix/reused", "pix/kept", "other")
	for _, sub := range []string{"pix/m:92", "pix/reused", "pix/kept"} {
		check(t, d.AddSubfile("im/m:92", sub))
	}
	check(t, d.AddSubfile("pix/m:92", "pix/mask"))
	check(t, d.AddSubfile("pix/mask", "im/m:92")) // a cycle
	wantError(t, d.AddSubfile("other", "missing"), fs.ErrNotExist)
	check(t, d.Remove("pix/reused"))
	fill(t, d, "pix/reused")
	check(t, d.Protect("pix/kept", true))
	check(t, d.Rename("im/m:92", "moved"))
	if got := must(d.Subfiles("moved")); !slices.Equal(got, []string{"pix/m:92", "pix/kept"}) || !must(d.Protected("pix/kept")) {
		t.Fatalf("the subfiles are %q", got)
	}
	wantError(t, d.Remove("moved"), ErrProtected)
	sameTree(t, contents(t, d), selfNamed([]string{"pix/reused", "pix/kept", "other"}))

	fill(t, d, "new")
	check(t, d.AddSubfile("other", "pix/reused"))
	check(t, d.Rename("new", "other"))
	sameTree(t, contents(t, d), map[string]string{"pix/kept": "pix/kept", "other": "new"})
}

func TestProtectionDoesNotOutliveItsFile(t *testing.T) {
	root := tempRoot(t)
	d := openDir(t, root.Name(), "posix")
	fill(t, d, "x")
	check(t, d.Protect("x", true))
	check(t, root.Remove("x"))
	fill(t, d, "x")
	check(t, d.Remove("x"))
}

func TestUserFileNamedLikeTheLock(t *testing.T) {
	root := tempRoot(t)
	check(t, createHost(root, lockName, lockName))
	if err := write(openDir(t, root.Name(), "windows"), "a:b", "", 0); err == nil || !strings.Contains(err.Error(), "in the way") {
		t.Errorf("got %v", err)
	}
	sameTree(t, pack(t, root), selfNamed([]string{lockName}))
}

func TestCachedListingFollowsOtherWriters(t *testing.T) {
	root := tempRoot(t)
	reader, writer := openDir(t, root.Name(), "windows"), openDir(t, root.Name(), "windows")
	fill(t, writer, "a:b")
	check(t, root.Chtimes(".", time.Time{}, time.Now().Add(-time.Hour)))
	must(reader.Stat("a:b"))
	if reader.cache.recall(root, ".", "a:b") != "a%3Ab" {
		t.Fatal("a settled directory was not cached")
	}
	check(t, writer.Rename("a:b", "gone"))
	fill(t, writer, "a%3Ab")
	_, err := reader.Stat("a:b")
	wantError(t, err, fs.ErrNotExist)
}
