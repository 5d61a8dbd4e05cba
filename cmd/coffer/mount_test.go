//go:build linux && !386 && !arm && !mips && !mipsle

package main

import (
	"bufio"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

func TestMount(t *testing.T) {
	testkit.NeedFUSE(t)
	work := t.TempDir()
	command := func(args ...string) *exec.Cmd {
		cmd := exec.Command("coffer", args...)
		cmd.Dir, cmd.Env = work, append(os.Environ(), "GORACE=atexit_sleep_ms=0")
		return cmd
	}
	prints := func(want string, args ...string) {
		t.Helper()
		if out, _ := command(args...).CombinedOutput(); !strings.Contains(string(out), want) {
			t.Errorf("%q printed %q, want %q", args, out, want)
		}
	}
	// whileMounted calls use between the message that the mount is ready and the signal.
	stop := os.Interrupt
	whileMounted := func(use func() error, args ...string) {
		t.Helper()
		cmd := command(append([]string{"mount"}, args...)...)
		stderr, err := cmd.StderrPipe()
		if err := errors.Join(err, cmd.Start()); err != nil {
			t.Fatal(err)
		}
		message, _ := bufio.NewReader(stderr).ReadString('\n')
		if err = errors.New(message); strings.Contains(message, "is mounted on mnt") {
			err = errors.Join(use(), cmd.Process.Signal(stop))
		}
		if strings.Contains(message, "hunter2") {
			t.Errorf("a secret is shown: %s", message)
		}
		rest, _ := io.ReadAll(stderr)
		if err := errors.Join(err, cmd.Wait()); err != nil || len(rest) > 0 {
			t.Fatalf("mount %q: %v %s", args, err, rest)
		}
	}
	mnt := filepath.Join(work, "mnt")
	onlyReads := func(name, want string) func() error {
		return func() error {
			text, err := os.ReadFile(filepath.Join(mnt, name))
			if refusal := os.Remove(filepath.Join(mnt, name)); string(text) != want || !errors.Is(refusal, syscall.EROFS) {
				t.Errorf("%s has %q, want %q; removing it gave %v", name, text, want, refusal)
			}
			return err
		}
	}

	prints("make it first", "mount", "a.cff", "mnt")
	if err := os.Mkdir(mnt, 0o777); err != nil {
		t.Fatal(err)
	}
	prints("no such file", "mount", "a.cff", "mnt", "--read-only")
	prints("no such file", "mount", "a.cff/docs", "mnt")
	if _, err := os.Stat(filepath.Join(work, "a.cff")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a mount that failed made the coffer: %v", err)
	}

	whileMounted(func() error {
		return errors.Join(os.Mkdir(mnt+"/docs", 0o777), os.WriteFile(mnt+"/docs/file", []byte("old"), 0o666))
	}, "a.cff", "mnt")
	prints("1", "snapshot", "create", "a.cff")
	if !signal.Ignored(syscall.SIGHUP) {
		stop = syscall.SIGHUP
	}
	whileMounted(func() error { return os.WriteFile(mnt+"/file", []byte("new"), 0o666) }, "a.cff/docs", "mnt")
	prints("new", "cat", "a.cff/docs/file")
	whileMounted(onlyReads("docs/file", "new"), "a.cff", "mnt", "--read-only")
	whileMounted(onlyReads("file", "old"), "a.cff@1/docs", "mnt")
	web := httptest.NewServer(http.FileServer(http.Dir(work)))
	defer web.Close()
	whileMounted(onlyReads("file", "old"), strings.Replace(web.URL, "//", "//me:hunter2@", 1)+"/a.cff@1/docs?token=hunter2", "mnt")
	prints("hide the coffer", "mount", "a.cff@1/docs", ".")
	prints("not a directory", "mount", "a.cff/docs/file", "mnt")
}
