package nulib2

import (
	"bytes"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cofferfs/coffer/internal/testkit"
)

func contains(t *testing.T, text, want string) {
	t.Helper()
	if !strings.Contains(text, want) {
		t.Fatalf("%q lacks %q", text, want)
	}
}

// exits runs our command, and checks its exit code.
func exits(t *testing.T, code int, stdin string, args ...string) (stdout, stderr string) {
	t.Helper()
	var out, errOut bytes.Buffer
	if got := Run(t.Context(), args, strings.NewReader(stdin), &out, &errOut); got != code {
		t.Fatalf("%q exited with %d, want %d\n%s", args, got, code, &errOut)
	}
	return out.String(), errOut.String()
}

func ours(t *testing.T, args ...string) string {
	t.Helper()
	out, _ := exits(t, 0, "", args...)
	return out
}

func theirs(t *testing.T, args ...string) string {
	t.Helper()
	testkit.Need(t, "nulib2")
	out, err := exec.Command("nulib2", args...).Output()
	testkit.Must(t, err)
	return string(out)
}

// files maps paths to contents.
type files map[string]string

var someDay = time.Date(1991, 2, 3, 4, 5, 6, 0, time.Local)

// enter moves to a new directory that holds the given files, dated someDay.
func enter(t *testing.T, with files) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, data := range with {
		write(t, name, data, someDay)
	}
}

func write(t *testing.T, name, data string, modified time.Time) {
	t.Helper()
	testkit.Must(t, os.MkdirAll(filepath.Dir(name), 0o777))
	testkit.Must(t, os.WriteFile(name, []byte(data), 0o666))
	testkit.Must(t, os.Chtimes(name, modified, modified))
}

func slurp(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(name)
	testkit.Must(t, err)
	return string(data)
}

// here returns the files below the current directory.
func here(t *testing.T) files {
	t.Helper()
	found := files{}
	testkit.Must(t, filepath.WalkDir(".", func(name string, d fs.DirEntry, err error) error {
		if err == nil && d.Type().IsRegular() {
			found[filepath.ToSlash(name)] = slurp(t, name)
		}
		return err
	}))
	return found
}

// pack archives the files with our command, and returns the archive's path.
func pack(t *testing.T, command string, with files) string {
	t.Helper()
	archive := filepath.Join(t.TempDir(), "test.shk")
	enter(t, with)
	ours(t, command+"r", archive, ".")
	return archive
}

// extracted returns what a command leaves in an empty directory.
func extracted(t *testing.T, run func(*testing.T, ...string) string, args ...string) files {
	t.Helper()
	enter(t, nil)
	run(t, args...)
	return here(t)
}
