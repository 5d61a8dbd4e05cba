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
)

func set[T any](t *testing.T, variable *T, value T) {
	was := *variable
	*variable = value
	t.Cleanup(func() { *variable = was })
}

func errOf[T any](_ T, err error) error { return err }

func timedLocks(t *testing.T) {
	set(t, &tryLock, func(*os.File, int64, filelock.Mode) (bool, error) { return false, errors.ErrUnsupported })
}

func TestCallerCreatesAndDeletesFiles(t *testing.T) {
	names := []string{"plain", "PLAIN", "a:b", "aux.c", MapName, lockName}
	for _, host := range fixedProfiles {
		root, remove := quickRoot()
		defer remove()
		d := openDir(t, root.Name(), host)
		n := must(d.OpenName("d:ir"))
		check(t, root.Mkdir(must(n.Add(true)), 0o755))
		check(t, n.Commit())
		var paths []string
		for i, name := range names {
			name = "d:ir/" + name
			n, paths = must(d.OpenName(name)), append(paths, name)
			wantError(t, errOf(n.Map()), fs.ErrNotExist)
			host := must(n.Add(false))
			if i%2 == 0 { // the file may come before the commit or after it
				check(t, errors.Join(createHost(root, host, name), n.Commit()))
			} else {
				check(t, errors.Join(n.Commit(), createHost(root, host, name)))
			}
		}
		sameTree(t, pack(t, root), selfNamed(paths))
		for _, name := range append(paths, "d:ir") {
			n = must(d.OpenName(name))
			wantError(t, errOf(n.Add(false)), fs.ErrExist)
			if must(n.Map()) != must(d.HostPath(name)) {
				t.Errorf("%s: %s has two host paths", host, name)
			}
			check(t, errors.Join(root.Remove(must(n.Delete())), n.Commit()))
		}
		sameHosts(t, root, ".")
	}
}

func TestRollbackOfAnAdd(t *testing.T) {
	root := tempRoot(t)
	d := openDir(t, root.Name(), "windows")
	add := func(name string) (*Name, string) {
		n := must(d.OpenName(name))
		return n, must(n.Add(false))
	}
	n, _ := add("a:b")
	check(t, n.Rollback())
	sameHosts(t, root, ".")

	n, host := add("a:b") // an earlier reservation stays
	check(t, n.Commit())
	n, _ = add("a:b")
	check(t, errors.Join(n.Rollback(), createHost(root, host, "a:b")))
	n, host = add("c:d") // and so does the name of a file that was made
	check(t, errors.Join(createHost(root, host, "c:d"), n.Rollback()))
	sameTree(t, pack(t, root), selfNamed([]string{"a:b", "c:d"}))
}

func TestDeleteHonoursAttributes(t *testing.T) {
	root := tempRoot(t)
	d := openDir(t, root.Name(), "windows")
	fill(t, d, "head:", "pixels:", "kept")
	check(t, errors.Join(d.AddSubfile("head:", "pixels:"), d.Protect("kept", true)))
	n := must(d.OpenName("kept"))
	wantError(t, errOf(n.Delete()), ErrProtected)
	check(t, n.Rollback())
	n = must(d.OpenName("head:"))
	must(n.Delete())
	wantError(t, n.Commit(), fs.ErrExist)
	sameTree(t, contents(t, d), selfNamed([]string{"head:", "pixels:", "kept"}))
	n = must(d.OpenName("head:"))
	check(t, errors.Join(root.Remove(must(n.Delete())), n.Commit()))
	sameTree(t, contents(t, d), selfNamed([]string{"kept"}))
}

func TestSlipsGiveErrors(t *testing.T) {
	set(t, &lentPatience, time.Millisecond)
	root := tempRoot(t)
	d, other := must(Open(root.Name(), nil)), openDir(t, root.Name(), "windows")
	fill(t, other, "x:y", "sub/file")
	nest := func() {
		t.Helper()
		for _, err := range []error{
			errOf(d.Lock(".")), errOf(d.OpenName("b")), errOf(other.OpenName("b")), write(other, "c:d", "", 0), d.Remove("x:y"),
			d.Rename("x:y", "z"), d.Protect("x:y", true), other.Allocate("e:f", 1, 0o644),
			errOf(profile("dos").Assign(root, ".", Batch{Names: []string{"lower"}})),
		} {
			wantError(t, err, ErrLocked)
		}
		check(t, must(d.Lock("sub")).Unlock())
	}
	l := must(d.Lock("."))
	nest()
	check(t, l.Unlock())
	n := must(d.OpenName("a"))
	must(n.Add(false))
	nest()
	wantError(t, errOf(n.Add(false)), fs.ErrInvalid)
	wantError(t, errOf(n.Delete()), fs.ErrInvalid)
	check(t, n.Commit())
	for _, err := range []error{
		l.Unlock(), l.Renew(), errOf(l.TimeLeft()), n.Commit(), n.Rollback(), errOf(n.Map()), errOf(n.Add(false)), errOf(n.Delete()),
		new(Lock).Unlock(), new(Name).Commit(),
	} {
		wantError(t, err, fs.ErrClosed)
	}
	wantError(t, errOf(d.OpenName("../a")), fs.ErrInvalid)
	wantError(t, errOf(d.OpenName("absent/a")), fs.ErrNotExist)
	if errOf(d.Lock("x:y")) == nil {
		t.Error("a file was locked as a directory")
	}

	l, n = must(d.Lock("sub")), must(d.OpenName("a"))
	check(t, d.Close())
	wantError(t, l.Unlock(), fs.ErrClosed)
	wantError(t, n.Commit(), fs.ErrClosed)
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
			n := must(d.OpenName(name))
			if err := errors.Join(createHost(root, must(n.Add(false)), name), n.Commit()); err != nil {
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
	l := must(d.Lock("."))
	l.held.renewed = l.held.renewed.Add(-2 * time.Hour)
	if left := must(l.TimeLeft()); left != 0 {
		t.Errorf("an expired lock has %v", left)
	}
	check(t, l.Renew())
	if left := must(l.TimeLeft()); left < time.Hour/2 || left > time.Hour {
		t.Errorf("a renewed lock has %v", left)
	}
	wantError(t, errOf(d.Lock(".")), ErrLocked)

	l.held.revoke(l.held.claim) // as a waiter does
	next := must(d.Lock("."))
	for _, err := range []error{errOf(l.TimeLeft()), l.Renew(), l.Unlock()} {
		wantError(t, err, ErrLockBroken)
	}
	check(t, next.Unlock())
}

func TestNameOutlastsABrokenLock(t *testing.T) {
	timedLocks(t)
	root := tempRoot(t)
	d := openDir(t, root.Name(), "windows")
	n := must(d.OpenName("a:b"))
	host := must(n.Add(false))
	n.lock.held.revoke(n.lock.held.claim)
	fill(t, d, "a:b", "c:d")
	check(t, errors.Join(d.Remove("a:b"), createHost(root, host, "a:b"), n.Commit()))
	sameTree(t, pack(t, root), selfNamed([]string{"a:b", "c:d"}))

	n = must(d.OpenName("e:f"))
	check(t, createHost(root, must(n.Add(false)), "ours"))
	check(t, createHost(root, "e:f", "theirs"))
	wantError(t, n.Commit(), fs.ErrExist)
}
