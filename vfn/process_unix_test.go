//go:build linux || darwin

package vfn

import (
	"bufio"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/cofferfs/coffer/internal/sys/filelock"
	"github.com/cofferfs/coffer/internal/testkit"
)

const shortLifetime = 100 * time.Millisecond

func noKernelLocks(*os.File, int64, filelock.Mode) (bool, error) { return false, errors.ErrUnsupported }

// useLocks chooses the kind of lock. A kernel lock gets a lifetime that no test outlasts.
func useLocks(kind string) (restore func()) {
	lifetime, patience := lockLifetime, lockPatience
	if lockLifetime = time.Hour; kind == "timed" {
		tryLock, lockLifetime = noKernelLocks, shortLifetime
	}
	return func() { tryLock, lockLifetime, lockPatience = filelock.TryLock, lifetime, patience }
}

// TestMain also serves as the other process: KIND DIR POINT OPERATION NAME….
// It stops itself on first reaching POINT.
func TestMain(m *testing.M) {
	if os.Getenv("VFN_TEST_CHILD") == "" {
		os.Exit(m.Run())
	}
	kind, dir, point, op, names := os.Args[1], os.Args[2], os.Args[3], os.Args[4], os.Args[5:]
	useLocks(kind)
	reached = func(at string) {
		if at == point {
			point = ""
			fmt.Println("stopping")
			_ = syscall.Kill(os.Getpid(), syscall.SIGSTOP)
			_, _ = os.Stdin.Read(make([]byte, 1)) // the signal may take a moment
		}
	}
	d := testkit.Got(Open(dir, profile("portable")))
	var err error
	switch op {
	case "create":
		for _, name := range names {
			err = errors.Join(err, write(d, name, name, os.O_EXCL))
		}
	case "remove":
		err = d.Remove(names[0])
	case "rename":
		err = d.Rename(names[0], names[1])
	case "denied":
		err = syscall.Setuid(65534)
		if _, statErr := d.Stat(names[0]); !errors.Is(statErr, fs.ErrPermission) {
			err = errors.New("the map was readable")
		}
	case "read":
		if err = syscall.Setuid(65534); err == nil {
			_, err = fs.ReadFile(d, names[0])
		}
		if _, listErr := d.ReadDir("."); listErr != nil || !errors.Is(d.Mkdir("x", 0o755), fs.ErrPermission) {
			err = errors.Join(errors.New("listing failed or writing did not"), listErr)
		}
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

type child struct {
	*exec.Cmd
	resume func()
}

// start returns once the child has stopped at point, unless that is empty.
func start(t *testing.T, kind string, root *os.Root, point string, operation ...string) child {
	cmd := exec.Command(os.Args[0], append([]string{kind, root.Name(), point}, operation...)...)
	cmd.Env, cmd.Stderr = append(os.Environ(), "VFN_TEST_CHILD=1", "GORACE=atexit_sleep_ms=0"), os.Stderr
	in, out := testkit.Got(cmd.StdinPipe()), testkit.Got(cmd.StdoutPipe())
	testkit.Must(t, cmd.Start())
	t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	if point != "" {
		if line, _ := bufio.NewReader(out).ReadString('\n'); line != "stopping\n" {
			t.Fatalf("the child never reached %s", point)
		}
		var status syscall.WaitStatus
		for !status.Stopped() {
			if _, err := syscall.Wait4(cmd.Process.Pid, &status, syscall.WUNTRACED, nil); !errors.Is(err, syscall.EINTR) {
				testkit.Must(t, err)
			}
		}
	}
	return child{cmd, func() { testkit.Must(t, errors.Join(cmd.Process.Signal(syscall.SIGCONT), in.Close())) }}
}

// contend has one process of each kind create names that all clash.
func contend(t *testing.T, root *os.Root, kinds ...string) {
	const each = 20
	names := caseVariants(each * len(kinds))
	var children []child
	for i, kind := range kinds {
		children = append(children, start(t, kind, root, "", append([]string{"create"}, names[i*each:(i+1)*each]...)...))
	}
	for _, c := range children {
		testkit.Must(t, c.Wait())
	}
	sameTree(t, pack(t, root), selfNamed(names))
	oracles["portable"].verify(t, root, ".")
}

func TestProcessesShareADirectory(t *testing.T) {
	for _, kinds := range []string{"kernel kernel kernel kernel", "timed timed timed timed", "kernel timed kernel timed"} {
		t.Run(kinds, func(t *testing.T) { contend(t, tempRoot(t), strings.Fields(kinds)...) })
	}
}

// interrupt runs test for each operation, stopped at each point inside it.
func interrupt(t *testing.T, kind string, test func(t *testing.T, root *os.Root, d *Dir, c child, before, after map[string]string)) {
	before := map[string]string{"d:1/a:b": "d:1/a:b"}
	for _, c := range []struct {
		operation string
		after     map[string]string
	}{
		{"create d:1/n:w", selfNamed([]string{"d:1/a:b", "d:1/n:w"})},
		{"remove d:1/a:b", map[string]string{}},
		{"rename d:1/a:b d:1/c:d", map[string]string{"d:1/c:d": "d:1/a:b"}},
		{"rename d:1/a:b d:2/c:d", map[string]string{"d:2/c:d": "d:1/a:b"}},
	} {
		for _, point := range []string{"locked", "staged", "saved", "operating", "operated"} {
			t.Run(kind+" "+c.operation+" "+point, func(t *testing.T) {
				defer useLocks(kind)()
				if kind == "timed" {
					lockLifetime /= 5 // nobody competes with this process
				}
				root, remove := quickRoot()
				defer remove()
				d := openDir(t, root.Name(), "portable")
				fill(t, d, "d:1/a:b")
				testkit.Must(t, d.Mkdir("d:2", 0o755))
				test(t, root, d, start(t, kind, root, point, strings.Fields(c.operation)...), before, maps.Clone(c.after))
			})
		}
	}
}

var latecomers = []string{"d:1/late:", "d:2/late:"}

func TestKilledWriterLosesNoName(t *testing.T) {
	for _, kind := range []string{"kernel", "timed"} {
		interrupt(t, kind, func(t *testing.T, root *os.Root, d *Dir, c child, before, after map[string]string) {
			testkit.Must(t, c.Process.Kill())
			_ = c.Wait()
			want := pack(t, root)
			if content, ok := want["d:1/n:w"]; ok && content == "" {
				after["d:1/n:w"] = "" // created, but not yet written
			}
			if !maps.Equal(want, before) {
				sameTree(t, want, after)
			}
			fill(t, d, latecomers...)
			maps.Copy(want, selfNamed(latecomers))
			sameTree(t, contents(t, d), want)
			if !absent(root, "d%3A1/"+lockName) || !absent(root, "d%3A2/"+lockName) {
				t.Error("a lock was left")
			}
		})
	}
}

func TestStoppedWriterRedoesAfterItsTimedLockIsBroken(t *testing.T) {
	interrupt(t, "timed", func(t *testing.T, root *os.Root, d *Dir, c child, _, after map[string]string) {
		fill(t, d, latecomers...)
		c.resume()
		testkit.Must(t, c.Wait())
		maps.Copy(after, selfNamed(latecomers))
		sameTree(t, pack(t, root), after)
	})
}

func TestStoppedWriterRestoresALineDroppedMeanwhile(t *testing.T) {
	defer useLocks("timed")()
	root := tempRoot(t)
	c := start(t, "timed", root, "operating", "create", "a:b")
	d := openDir(t, root.Name(), "portable")
	fill(t, d, "a:b")
	testkit.Must(t, d.Remove("a:b"))
	c.resume()
	testkit.Must(t, c.Wait())
	sameTree(t, pack(t, root), selfNamed([]string{"a:b"}))
}

func TestStoppedWriterKeepsItsKernelLock(t *testing.T) {
	defer useLocks("kernel")()
	root := tempRoot(t)
	d := openDir(t, root.Name(), "portable")
	fill(t, d, "old:")
	c := start(t, "kernel", root, "staged", "create", "a:b")

	lockLifetime, lockPatience = time.Millisecond, shortLifetime
	testkit.WantErr(t, write(d, "c:d", "", os.O_EXCL), os.ErrDeadlineExceeded)
	sameTree(t, contents(t, d), selfNamed([]string{"old:"})) // readers do not wait
	c.resume()
	testkit.Must(t, c.Wait())
	sameTree(t, contents(t, d), selfNamed([]string{"old:", "a:b"}))
}

func TestCallersLockHoldsOffAnotherProcess(t *testing.T) {
	defer useLocks("kernel")()
	root := tempRoot(t)
	d := openDir(t, root.Name(), "portable")
	l := testkit.Got(d.Lock("."))
	c := start(t, "kernel", root, "", "create", "a:b")
	time.Sleep(shortLifetime)
	sameHosts(t, root, ".", lockName)
	if left := testkit.Got(l.TimeLeft()); left <= lockLifetime {
		t.Errorf("a kernel lock has only %v", left)
	}
	testkit.Must(t, errors.Join(l.Unlock(), c.Wait()))
	sameTree(t, contents(t, d), selfNamed([]string{"a:b"}))
}

func TestManyBreakersOfOneLock(t *testing.T) {
	root := tempRoot(t)
	testkit.Must(t, start(t, "timed", root, "staged", "create", "a:b").Process.Kill())
	contend(t, root, "timed", "timed", "timed", "timed")
}

func TestTimedLockIsRenewed(t *testing.T) {
	defer useLocks("timed")()
	lockLifetime = time.Hour
	l := testkit.Got(acquire(tempRoot(t), "."))
	defer l.release()
	old := l.claim
	l.renewed = l.renewed.Add(-59 * time.Minute)
	testkit.Must(t, l.ensureTime())
	if l.timeLeft() < 59*time.Minute || l.revoke(old) {
		t.Fatal("a waiter who timed the old claim can break the renewed lock")
	}
	l.revoke(l.claim)
	testkit.WantErr(t, l.ensureTime(), ErrLockBroken)
}

func TestOppositeRenamesDoNotDeadlock(t *testing.T) {
	root, remove := quickRoot()
	defer remove()
	fill(t, openDir(t, root.Name(), "portable"), "a/1:", "b/2:", "a/stays:")
	var group sync.WaitGroup
	for _, pair := range [][2]string{{"a/1:", "b/1:"}, {"b/2:", "a/2:"}} {
		d := openDir(t, root.Name(), "portable")
		group.Go(func() {
			for i := range 100 {
				_, statErr := d.Stat("a/stays:")
				if err := errors.Join(statErr, d.Rename(pair[i%2], pair[1-i%2])); err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
	sameTree(t, pack(t, root), selfNamed([]string{"a/1:", "b/2:", "a/stays:"}))
}

func TestReadersNeedNoWritePermission(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("becoming another user needs root")
	}
	root := tempRoot(t)
	fill(t, openDir(t, root.Name(), "portable"), "a:b")
	testkit.Must(t, root.Chmod(".", 0o555))
	testkit.Must(t, start(t, "kernel", root, "", "read", "a:b").Wait())
}

// A map that cannot be read shows whether a lookup tried to.
func TestPlainLookupReadsNoMap(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("becoming another user needs root")
	}
	root := tempRoot(t)
	fill(t, openDir(t, root.Name(), "portable"), "sub/a:b", "sub/plain", "sub/café")
	testkit.Must(t, errors.Join(root.Chmod("sub/"+MapName, 0), root.Chmod(".", 0o555)))
	testkit.Must(t, start(t, "kernel", root, "", "read", "sub/plain").Wait())
	testkit.Must(t, start(t, "kernel", root, "", "read", "sub/café").Wait())
	testkit.Must(t, start(t, "kernel", root, "", "denied", "sub/a:b").Wait())
}

func TestPipesDoNotBlock(t *testing.T) {
	root := tempRoot(t)
	for _, name := range []string{MapName, "pipe"} {
		testkit.Must(t, syscall.Mkfifo(filepath.Join(root.Name(), name), 0o644))
	}
	d := openDir(t, root.Name(), "portable")
	_, err := d.ReadDir(".")
	testkit.WantErr(t, err, ErrDamaged)
	_, err = d.Stat("pipe/a:b")
	testkit.WantErr(t, err, syscall.ENOTDIR)
}
