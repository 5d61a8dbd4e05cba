package testkit

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// SkipIfShort keeps a slow test out of a run with -short, such as the race detector's.
func SkipIfShort(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("too slow for -short")
	}
}

// Need skips the test unless all the programs are on the PATH.
func Need(t testing.TB, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			t.Skipf("needs %s", program)
		}
	}
}

// NeedFUSE skips the test unless this user can mount a FUSE filesystem.
func NeedFUSE(t testing.TB) {
	t.Helper()
	device, err := os.OpenFile("/dev/fuse", os.O_RDWR, 0)
	if err != nil {
		t.Skipf("needs FUSE: %v", err)
	}
	Must(t, device.Close())
	Need(t, "fusermount3")
}

// Data returns the absolute path of a file or directory in $COFFER_TESTDATA,
// and skips the test if it is not there.
func Data(t testing.TB, name string) string {
	t.Helper()
	dir := os.Getenv("COFFER_TESTDATA")
	path := Got(filepath.Abs(filepath.Join(dir, name)))
	if _, err := os.Stat(path); dir == "" || err != nil {
		t.Skipf("needs %s in $COFFER_TESTDATA", name)
	}
	return path
}

// CloneTZ returns a new git clone of the history of the time zone database.
func CloneTZ(t testing.TB) string {
	t.Helper()
	Need(t, "git")
	bundle, repo := Data(t, "tz.bundle"), t.TempDir()
	clone := exec.Command("git", "clone", "--quiet", bundle, repo)
	clone.Env = append(os.Environ(), "GIT_CONFIG_GLOBAL="+os.DevNull)
	if out, err := clone.CombinedOutput(); err != nil {
		t.Fatalf("git clone: %v\n%s", err, out)
	}
	return repo
}
