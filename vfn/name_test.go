//go:build linux || darwin

package vfn

import (
	"errors"
	"io/fs"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/cofferfs/coffer/internal/sys/filelock"
	"github.com/cofferfs/coffer/internal/testkit"
)

func set[T any](t *testing.T, variable *T, value T) {
	was := *variable
	*variable = value
	t.Cleanup(func() { *variable = was })
}

func timedLocks(t *testing.T) {
	set(t, &tryLock, func(*os.File, int64, filelock.Mode) (bool, error) { return false, errors.ErrUnsupported })
}

func TestCallerCreatesAndDeletesFiles(t *testing.T) {
	names := []string{"plain", "PLAIN", "a:b", "aux.c", MapName, lockName}
	for _, host := range fixedProfiles {
		root, remove := quickRoot()
		defer remove()
		d := openDir(t, root.Name(), host)
		n := testkit.Got(d.OpenName("d:ir"))
		testkit.Must(t, root.Mkdir(testkit.Got(n.Add(true)), 0o755))
		testkit.Must(t, n.Commit())
		var paths []string
		for i, name := range names {
			name = "d:ir/" + name
			n, paths = testkit.Got(d.OpenName(name)), append(paths, name)
			testkit.WantErr(t, testkit.ErrOf(n.Map()), fs.ErrNotExist)
			host := testkit.Got(n.Add(false))
			if i%2 == 0 { // the file may come before the commit or after it
				testkit.Must(t, errors.Join(createHost(root, host, name), n.Commit()))
			} else {
				testkit.Must(t, errors.Join(n.Commit(), createHost(root, host, name)))
			}
		}
		sameTree(t, pack(t, root), selfNamed(paths))
		for _, name := range append(paths, "d:ir") {
			n = testkit.Got(d.OpenName(name))
			testkit.WantErr(t, testkit.ErrOf(n.Add(false)), fs.ErrExist)
			if testkit.Got(n.Map()) != testkit.Got(d.HostPath(name)) {
				t.Errorf("%s: %s has two host paths", host, name)
			}
			testkit.Must(t, errors.Join(root.Remove(testkit.Got(n.Delete())), n.Commit()))
		}
		sameHosts(t, root, ".")
	}
}

func TestRollbackOfAnAdd(t *testing.T) {
	root := tempRoot(t)
	d := openDir(t, root.Name(), "windows")
	add := func(name string) (*Name, string) {
		n := testkit.Got(d.OpenName(name))
		return n, testkit.Got(n.Add(false))
	}
	n, _ := add("a:b")
	testkit.Must(t, n.Rollback())
	sameHosts(t, root, ".")

	n, host := add("a:b") // an earlier reservation stays
	testkit.Must(t, n.Commit())
	n, _ = add("a:b")
	testkit.Must(t, errors.Join(n.Rollback(), createHost(root, host, "a:b")))
	n, host = add("c:d") // and so does the name of a file that was made
	testkit.Must(t, errors.Join(createHost(root, host, "c:d"), n.Rollback()))
	sameTree(t, pack(t, root), selfNamed([]string{"a:b", "c:d"}))
}

func TestDeleteHonoursAttributes(t *testing.T) {
	root := tempRoot(t)
	d := openDir(t, root.Name(), "windows")
	fill(t, d, "head:", "pixels:", "kept")
	testkit.Must(t, errors.Join(d.AddSubfile("head:", "pixels:"), d.Protect("kept", true)))
	n := testkit.Got(d.OpenName("kept"))
	testkit.WantErr(t, testkit.ErrOf(n.Delete()), ErrProtected)
	testkit.Must(t, n.Rollback())
	n = testkit.Got(d.OpenName("head:"))
	testkit.Got(n.Delete())
	testkit.WantErr(t, n.Commit(), fs.ErrExist)
	sameTree(t, contents(t, d), selfNamed([]string{"head:", "pixels:", "kept"}))
	n = testkit.Got(d.OpenName("head:"))
	testkit.Must(t, errors.Join(root.Remove(testkit.Got(n.Delete())), n.Commit()))
	sameTree(t, contents(t, d), selfNamed([]string{"kept"}))
}

func TestSlipsGiveErrors(t *testing.T) {
	set(t, &lentPatience, time.Millisecond)
	root := tempRoot(t)
	d, other := testkit.Got(Open(root.Name(), nil)), openDir(t, root.Name(), "windows")
	fill(t, other, "x:y", "sub/file")
	nest := func() {
		t.Helper()
		for _, err := range []error{
			testkit.ErrOf(d.Lock(".")), testkit.ErrOf(d.OpenName("b")), testkit.ErrOf(other.OpenName("b")), write(other, "c:d", "", 0), d.Remove("x:y"),
			d.Rename("x:y", "z"), d.Protect("x:y", true), other.Allocate("e:f", 1, 0o644),
			testkit.ErrOf(profile("dos").Assign(root, ".", Batch{Names: []string{"lower"}})),
		} {
			testkit.WantErr(t, err, ErrLocked)
		}
		testkit.Must(t, testkit.Got(d.Lock("sub")).Unlock())
	}
	l := testkit.Got(d.Lock("."))
	nest()
	testkit.Must(t, l.Unlock())
	n := testkit.Got(d.OpenName("a"))
	testkit.Got(n.Add(false))
	nest()
	testkit.WantErr(t, testkit.ErrOf(n.Add(false)), fs.ErrInvalid)
	testkit.WantErr(t, testkit.ErrOf(n.Delete()), fs.ErrInvalid)
	testkit.Must(t, n.Commit())
	for _, err := range []error{
		l.Unlock(), l.Renew(), testkit.ErrOf(l.TimeLeft()), n.Commit(), n.Rollback(), testkit.ErrOf(n.Map()), testkit.ErrOf(n.Add(false)), testkit.ErrOf(n.Delete()),
		new(Lock).Unlock(), new(Name).Commit(),
	} {
		testkit.WantErr(t, err, fs.ErrClosed)
	}
	testkit.WantErr(t, testkit.ErrOf(d.OpenName("../a")), fs.ErrInvalid)
	testkit.WantErr(t, testkit.ErrOf(d.OpenName("absent/a")), fs.ErrNotExist)
	if testkit.ErrOf(d.Lock("x:y")) == nil {
		t.Error("a file was locked as a directory")
	}

	l, n = testkit.Got(d.Lock("sub")), testkit.Got(d.OpenName("a"))
	testkit.Must(t, d.Close())
	testkit.WantErr(t, l.Unlock(), fs.ErrClosed)
	testkit.WantErr(t, n.Commit(), fs.ErrClosed)
	fill(t, other, "after:", "sub/after:")
}

func TestGoroutinesTakeTurnsAtNames(t *testing.T) {
	set(t, &lentPatience, time.Minute)
	root, remove := quickRoot()
	defer remove()
	d, names := openDir(t, root.Name(), "portable"), caseVariants(16)
	var group sync.WaitGroup
	for _, name := range names {
		group.Go(func() {
			n := testkit.Got(d.OpenName(name))
			if err := errors.Join(createHost(root, testkit.Got(n.Add(false)), name), n.Commit()); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	sameTree(t, pack(t, root), selfNamed(names))
}

func TestTimeLeftOnALock(t *testing.T) {
	timedLocks(t)
	set(t, &lockLifetime, time.Hour)
	set(t, &lentPatience, time.Millisecond)
	d := openDir(t, t.TempDir(), "posix")
	l := testkit.Got(d.Lock("."))
	l.held.renewed = l.held.renewed.Add(-2 * time.Hour)
	if left := testkit.Got(l.TimeLeft()); left != 0 {
		t.Errorf("an expired lock has %v", left)
	}
	testkit.Must(t, l.Renew())
	if left := testkit.Got(l.TimeLeft()); left < time.Hour/2 || left > time.Hour {
		t.Errorf("a renewed lock has %v", left)
	}
	testkit.WantErr(t, testkit.ErrOf(d.Lock(".")), ErrLocked)

	l.held.revoke(l.held.claim) // as a waiter does
	next := testkit.Got(d.Lock("."))
	for _, err := range []error{testkit.ErrOf(l.TimeLeft()), l.Renew(), l.Unlock()} {
		testkit.WantErr(t, err, ErrLockBroken)
	}
	testkit.Must(t, next.Unlock())
}

func TestNameOutlastsABrokenLock(t *testing.T) {
	timedLocks(t)
	root := tempRoot(t)
	d := openDir(t, root.Name(), "windows")
	n := testkit.Got(d.OpenName("a:b"))
	host := testkit.Got(n.Add(false))
	n.lock.held.revoke(n.lock.held.claim)
	fill(t, d, "a:b", "c:d")
	testkit.Must(t, errors.Join(d.Remove("a:b"), createHost(root, host, "a:b"), n.Commit()))
	sameTree(t, pack(t, root), selfNamed([]string{"a:b", "c:d"}))

	n = testkit.Got(d.OpenName("e:f"))
	testkit.Must(t, createHost(root, testkit.Got(n.Add(false)), "ours"))
	testkit.Must(t, createHost(root, "e:f", "theirs"))
	testkit.WantErr(t, n.Commit(), fs.ErrExist)
}
