//go:build linux && !386 && !arm && !mips && !mipsle

package mount

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
)

// The tests use the mount, so it is served by a second run of this binary.
const serverVariable = "COFFER_TEST_MOUNT"

type setup struct {
	File, Dir, Path, Snapshot string
	ReadOnly, ReadOnlyDB      bool
}

func TestMain(m *testing.M) {
	spec := os.Getenv(serverVariable)
	if spec == "" {
		os.Exit(m.Run())
	}
	if err := serveForTest(spec); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func serveForTest(spec string) error {
	var s setup
	if err := json.Unmarshal([]byte(spec), &s); err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	go func() { // do not outlive the test
		_, _ = io.Copy(io.Discard, os.Stdin)
		stop()
	}()
	db, err := coffer.Open(s.File, &coffer.Options{ReadOnly: s.ReadOnlyDB})
	if err != nil {
		return err
	}
	return errors.Join(Serve(ctx, db, s.Dir, Options{
		Path: s.Path, Snapshot: s.Snapshot, ReadOnly: s.ReadOnly, HostFile: s.File,
		Ready: func() { fmt.Println("ready") }, Warn: func(err error) { fmt.Fprintln(os.Stderr, err) },
	}), db.Close())
}

// A fixture is a coffer, a handle on it of our own, and a place to mount it.
type fixture struct {
	setup
	t      *testing.T
	db     *coffer.DB
	server *exec.Cmd
	log    bytes.Buffer
}

func newFixture(t *testing.T) *fixture {
	t.Helper()
	t.Parallel()
	return newFixtureIn(t, t.TempDir())
}

func newFixtureIn(t *testing.T, disk string) *fixture {
	t.Helper()
	testkit.NeedFUSE(t)
	x := &fixture{t: t, setup: setup{File: filepath.Join(disk, "test.cff"), Dir: t.TempDir()}}
	x.db = testkit.Got(coffer.Open(x.File, nil))
	t.Cleanup(func() {
		if x.server != nil {
			x.unmount()
		}
		x.db.Close()
	})
	return x
}

func mounted(t *testing.T) *fixture {
	t.Helper()
	return newFixture(t).mount()
}

func (x *fixture) mount() *fixture {
	x.t.Helper()
	x.log.Reset()
	server := exec.Command(testkit.Got(os.Executable()))
	server.Env = append(os.Environ(), serverVariable+"="+string(testkit.Got(json.Marshal(x.setup))), "GORACE=atexit_sleep_ms=0")
	server.Stderr = &x.log
	testkit.Got(server.StdinPipe())
	out := testkit.Got(server.StdoutPipe())
	testkit.Must(x.t, server.Start())
	if _, err := bufio.NewReader(out).ReadString('\n'); err != nil {
		x.t.Fatalf("mount: %v: %s", server.Wait(), &x.log)
	}
	x.server = server
	return x
}

// stop signals the server, and returns what it printed and how it ended.
func (x *fixture) stop(signal os.Signal) (string, error) {
	server := x.server
	x.server = nil
	if signal != nil {
		testkit.Must(x.t, server.Process.Signal(signal))
	}
	err := server.Wait()
	return x.log.String(), err
}

// unmount expects a clean end and a whole coffer.
func (x *fixture) unmount() {
	x.t.Helper()
	if log, err := x.stop(os.Interrupt); err != nil || log != "" {
		x.t.Errorf("the mount ended with %v: %s", err, log)
	}
	x.checkCoffer()
}

func (x *fixture) remount() {
	x.t.Helper()
	x.unmount()
	x.mount()
}

func (x *fixture) kill() {
	x.t.Helper()
	_, _ = x.stop(syscall.SIGKILL)
	run(x.t, "/", "fusermount3 -uz "+x.Dir)
	x.checkCoffer()
}

func (x *fixture) checkCoffer() {
	x.t.Helper()
	if problems, err := x.db.Check(context.Background(), nil); err != nil || len(problems) > 0 {
		x.t.Errorf("check: %v %v", problems, err)
	}
}

func (x *fixture) path(name string) string { return filepath.Join(x.Dir, name) }

func (x *fixture) sh(script string) string {
	x.t.Helper()
	return run(x.t, x.Dir, script)
}

func (x *fixture) write(name, text string) {
	x.t.Helper()
	testkit.Must(x.t, os.WriteFile(x.path(name), []byte(text), 0o644))
}

func (x *fixture) open(name string, flags int) *os.File {
	x.t.Helper()
	f, err := os.OpenFile(x.path(name), flags, 0o644)
	testkit.Must(x.t, err)
	x.t.Cleanup(func() { f.Close() })
	return f
}

// read returns a file's text in the mount, or else the error's.
func (x *fixture) read(name string) string { return textOrError(os.ReadFile(x.path(name))) }

// stored is read for the last commit.
func (x *fixture) stored(name string) string {
	tx := testkit.Got(x.db.Begin(false))
	defer func() { _ = tx.Rollback() }()
	return textOrError(tx.ReadFile(name))
}

const missing = "no such file or directory"

func textOrError(data []byte, err error) string {
	if err != nil {
		return errors.Unwrap(err).Error()
	}
	return string(data)
}

func (x *fixture) update(change func(*coffer.Tx) error) {
	x.t.Helper()
	testkit.Must(x.t, x.db.Update(change))
}

func (x *fixture) store(name, text string) {
	x.t.Helper()
	x.update(func(tx *coffer.Tx) error { return tx.WriteFile(name, []byte(text), 0o644) })
}

func (x *fixture) snapshot(name string) {
	x.t.Helper()
	x.update(func(tx *coffer.Tx) error {
		_, err := tx.CreateSnapshot(name)
		return err
	})
}

func (x *fixture) sync() {
	x.t.Helper()
	root := testkit.Got(os.Open(x.Dir))
	defer root.Close()
	testkit.Must(x.t, root.Sync())
}

func run(t *testing.T, dir, script string) string {
	t.Helper()
	cmd := exec.Command("sh", "-ec", `cd "$0"; `+script, dir)
	cmd.Env = append(os.Environ(), "LC_ALL=C")
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
	return strings.TrimSpace(string(out))
}

// eventually gives up before a lease would end by itself.
func eventually[T comparable](t *testing.T, get func() T, want T) {
	t.Helper()
	for start := time.Now(); get() != want && time.Since(start) < leaseTime*4/5; {
		time.Sleep(20 * time.Millisecond)
	}
	testkit.Equal(t, get(), want)
}

func noise(seed uint64, size int) string { return string(testkit.Noise(seed, size)) }

func readOpen(f *os.File) string {
	var data bytes.Buffer
	_, err := io.CopyBuffer(struct{ io.Writer }{&data}, io.NewSectionReader(f, 0, whole), make([]byte, 1<<18))
	return textOrError(data.Bytes(), err)
}

func stat(path string) *syscall.Stat_t { return testkit.Got(os.Lstat(path)).Sys().(*syscall.Stat_t) }
