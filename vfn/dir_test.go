package vfn

import (
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/cofferfs/coffer/internal/testkit"
)

func TestDirIsAnFS(t *testing.T) {
	names := []string{"pic.jpg", "pic.JPG", "con/x", "Dir/a:b", "dir/b", "doc.", MapName}
	for _, host := range []string{"posix", "portable", "dos"} {
		d := openDir(t, t.TempDir(), host)
		fill(t, d, names...)
		testkit.Must(t, fstest.TestFS(d, names...))
	}
}

func TestPlainTreeGetsNoExtraFile(t *testing.T) {
	for _, host := range []string{"auto", "posix", "portable"} {
		root := tempRoot(t)
		d := openDir(t, root.Name(), host)
		fill(t, d, "a%3Ab", "pic.jpg", "sub/x")
		testkit.Must(t, d.Rename("pic.jpg", "pic.JPG"))
		sameHosts(t, root, ".", "a%3Ab", "pic.JPG", "sub")
		sameHosts(t, root, "sub", "x")
	}
}

func TestStandInIsNotATrueName(t *testing.T) {
	d := openDir(t, t.TempDir(), "windows")
	fill(t, d, "a:b")
	for _, name := range []string{"a%3Ab", MapName, "A:B"} {
		_, err := d.Stat(name)
		testkit.WantErr(t, err, fs.ErrNotExist)
		testkit.WantErr(t, d.Remove(name), fs.ErrNotExist)
	}
	for _, name := range []string{"", "../x", "/x", "a//b", "a/"} {
		testkit.WantErr(t, write(d, name, "", 0), fs.ErrInvalid)
	}
}

func TestFailedOperationsLeaveTheMapAsItWas(t *testing.T) {
	root := tempRoot(t)
	d := openDir(t, root.Name(), "windows")
	fill(t, d, "d:r/x:y")
	before := string(testkit.Got(root.ReadFile(MapName))) + string(testkit.Got(root.ReadFile("d%3Ar/"+MapName)))

	_, badMode := d.OpenFile("n:w", os.O_CREATE|os.O_WRONLY, fs.ModeSocket)
	for i, err := range []error{badMode, d.Rename("d:r", "d:r/in:self"), d.Remove("d:r"), d.Rename("d:r/x:y", "d:r"), d.Mkdir("d:r", 0o755)} {
		if err == nil {
			t.Errorf("operation %d succeeded", i)
		}
	}
	if after := string(testkit.Got(root.ReadFile(MapName))) + string(testkit.Got(root.ReadFile("d%3Ar/"+MapName))); after != before {
		t.Errorf("the maps changed from %q to %q", before, after)
	}
}

func TestRemoveDirectoryWithOnlyAMap(t *testing.T) {
	root := tempRoot(t)
	d := openDir(t, root.Name(), "windows")
	fill(t, d, "sub/a:b")
	testkit.Must(t, root.Remove("sub/a%3Ab"))
	testkit.Must(t, d.Remove("sub"))
	sameHosts(t, root, ".")
}

func TestSubfiles(t *testing.T) {
	d := openDir(t, t.TempDir(), "portable")
	fill(t, d, "im/m:92", "pix/m:92", "pix/mask", "pix/reused", "pix/kept", "other")
	for _, sub := range []string{"pix/m:92", "pix/reused", "pix/kept"} {
		testkit.Must(t, d.AddSubfile("im/m:92", sub))
	}
	testkit.Must(t, d.AddSubfile("pix/m:92", "pix/mask"))
	testkit.Must(t, d.AddSubfile("pix/mask", "im/m:92")) // a cycle
	testkit.WantErr(t, d.AddSubfile("other", "missing"), fs.ErrNotExist)
	testkit.Must(t, d.Remove("pix/reused"))
	fill(t, d, "pix/reused")
	testkit.Must(t, d.Protect("pix/kept", true))
	testkit.Must(t, d.Rename("im/m:92", "moved"))
	if got := testkit.Got(d.Subfiles("moved")); !slices.Equal(got, []string{"pix/m:92", "pix/kept"}) || !testkit.Got(d.Protected("pix/kept")) {
		t.Fatalf("the subfiles are %q", got)
	}
	testkit.WantErr(t, d.Remove("moved"), ErrProtected)
	sameTree(t, contents(t, d), selfNamed([]string{"pix/reused", "pix/kept", "other"}))

	fill(t, d, "new")
	testkit.Must(t, d.AddSubfile("other", "pix/reused"))
	testkit.Must(t, d.Rename("new", "other"))
	sameTree(t, contents(t, d), map[string]string{"pix/kept": "pix/kept", "other": "new"})
}

func TestProtectionDoesNotOutliveItsFile(t *testing.T) {
	root := tempRoot(t)
	d := openDir(t, root.Name(), "posix")
	fill(t, d, "x")
	testkit.Must(t, d.Protect("x", true))
	testkit.Must(t, root.Remove("x"))
	fill(t, d, "x")
	testkit.Must(t, d.Remove("x"))
}

func TestUserFileNamedLikeTheLock(t *testing.T) {
	root := tempRoot(t)
	testkit.Must(t, createHost(root, lockName, lockName))
	if err := write(openDir(t, root.Name(), "windows"), "a:b", "", 0); err == nil || !strings.Contains(err.Error(), "in the way") {
		t.Errorf("got %v", err)
	}
	sameTree(t, pack(t, root), selfNamed([]string{lockName}))
}

func TestCachedListingFollowsOtherWriters(t *testing.T) {
	root := tempRoot(t)
	reader, writer := openDir(t, root.Name(), "windows"), openDir(t, root.Name(), "windows")
	fill(t, writer, "a:b")
	testkit.Must(t, root.Chtimes(".", time.Time{}, time.Now().Add(-time.Hour)))
	testkit.Got(reader.Stat("a:b"))
	if reader.cache.recall(root, ".", "a:b") != "a%3Ab" {
		t.Fatal("a settled directory was not cached")
	}
	testkit.Must(t, writer.Rename("a:b", "gone"))
	fill(t, writer, "a%3Ab")
	_, err := reader.Stat("a:b")
	testkit.WantErr(t, err, fs.ErrNotExist)
}
