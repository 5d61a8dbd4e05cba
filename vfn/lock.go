package vfn

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cofferfs/coffer/internal/sys/filelock"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// lockName is the directory that exists while a writer holds the lock.
const lockName = "ZZVFNMAP.LOK"

// A writer holds a directory's lock while its claim, a directory of a random
// name, is alone in the directory lockName.
//
// Where the kernel has locks, the writer locks a file in its claim, which shows
// others whether it lives. Otherwise the claim expires. Breaking a claim is
// renaming it, so only one breaker wins and none can hit a newer claim. The map
// is changed only by renames through the claim, so a writer whose lock was
// broken cannot change it, however long it was stopped.
const (
	livePrefix   = "L"
	brokenPrefix = "X"
	pulseName    = "PULSE" // one byte long once the kernel lock is held
	pulseOffset  = 1 << 40
)

// Tests change these.
var (
	lockLifetime = 10 * time.Second
	lockPatience = time.Minute
	// lentPatience is the wait for a lock that a caller in this process holds. It is
	// short because that caller may be the waiter itself.
	lentPatience = time.Second
	tryLock      = filelock.TryLock
)

// lentClaims has the names of the claims that this process's callers hold.
var lentClaims sync.Map

type lock struct {
	root    *os.Root
	path    string   // of lockName
	claim   string   // its path
	pulse   *os.File // nil if the lock is timed
	renewed time.Time
	lent    bool
}

func acquire(root *os.Root, dir string) (*lock, error) {
	l := &lock{root: root, path: posix.Join(dir, lockName)}
	firstSeen := make(map[string]time.Time)
	start := time.Now()
	for pause := 200 * time.Microsecond; ; pause = min(2*pause, 20*time.Millisecond) {
		if held, err := l.try(); err != nil {
			return nil, fmt.Errorf("lock %q: %w", display(root, dir), err)
		} else if held {
			return l, nil
		}
		if err := l.breakDead(firstSeen); err != nil {
			return nil, err
		}
		if time.Since(start) > lockPatience {
			return nil, fmt.Errorf("%q is held by another process: resume or end it, or remove the lock if none runs: %w",
				display(root, l.path), os.ErrDeadlineExceeded)
		}
		time.Sleep(pause/2 + rand.N(pause))
	}
}

func (l *lock) try() (held bool, err error) {
	if err := l.root.Mkdir(l.path, 0o777); errors.Is(err, fs.ErrExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	l.claim, l.renewed = posix.Join(l.path, livePrefix+newToken()), time.Now()
	if err := l.root.Mkdir(l.claim, 0o777); err != nil {
		// A waiter may have removed the empty lock, or made its own.
		if errors.Is(err, fs.ErrNotExist) || l.root.Remove(l.path) != nil {
			return false, nil
		}
		return false, err
	}
	l.startPulse()
	claims, err := listHost(l.root, l.path)
	if err == nil && len(claims) == 1 && strings.EqualFold(posix.Join(l.path, claims[0]), l.claim) {
		return true, nil
	}
	l.release()
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return false, err
}

// startPulse takes the kernel lock. On any failure the lock stays timed.
func (l *lock) startPulse() {
	f, err := l.root.OpenFile(posix.Join(l.claim, pulseName), os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return
	}
	if ok, _ := tryLock(f, pulseOffset, filelock.Exclusive); !ok || f.Truncate(1) != nil {
		f.Close()
		return
	}
	l.pulse = f
}

// breakDead clears away the claims of others that have died or expired. It
// times them by this process's clock, since the host's may be set otherwise.
func (l *lock) breakDead(firstSeen map[string]time.Time) error {
	if !isLock(l.root, l.path) {
		return fmt.Errorf("%q is in the way of the name map's lock: rename it", display(l.root, l.path))
	}
	claims, _ := listHost(l.root, l.path) // the next try reports a lasting failure
	for _, name := range claims {
		if firstSeen[name].IsZero() {
			firstSeen[name] = time.Now()
		}
		if _, lent := lentClaims.Load(strings.ToUpper(name)); lent && time.Since(firstSeen[name]) > lentPatience {
			return ErrLocked
		}
		claim := posix.Join(l.path, name)
		if spells(name[:1], brokenPrefix) {
			_ = l.root.RemoveAll(claim)
		} else if alive, known := l.checkPulse(claim); !alive && (known || time.Since(firstSeen[name]) > lockLifetime) {
			l.revoke(claim)
		}
	}
	_ = l.root.Remove(l.path) // fails unless it is empty
	return nil
}

func (l *lock) checkPulse(claim string) (alive, known bool) {
	if info, err := l.root.Lstat(posix.Join(claim, pulseName)); err != nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return false, false
	}
	f, err := l.root.Open(posix.Join(claim, pulseName))
	if err != nil {
		return false, false
	}
	defer f.Close()
	free, err := tryLock(f, pulseOffset, filelock.Shared)
	return err == nil && !free, err == nil
}

// revoke ends a claim. Whatever it fails to remove, the next writer does.
func (l *lock) revoke(claim string) bool {
	broken := posix.Join(l.path, brokenPrefix+newToken())
	if l.root.Rename(claim, broken) != nil {
		return false
	}
	_ = l.root.RemoveAll(broken)
	return true
}

// lend notes that a caller decides when the lock is released.
func (l *lock) lend() {
	l.lent = true
	lentClaims.Store(path.Base(l.claim), nil)
}

func (l *lock) release() {
	lentClaims.Delete(path.Base(l.claim))
	if l.pulse != nil {
		l.pulse.Close()
		l.pulse = nil
	}
	if !l.revoke(l.claim) {
		// Windows cannot rename it while a waiter checks the pulse.
		_ = l.root.RemoveAll(l.claim)
	}
	_ = l.root.Remove(l.path)
}

func (l *lock) broken() bool { return absent(l.root, l.claim) }

// check returns an error unless the lock is certainly held.
func (l *lock) check() error {
	_, err := l.root.Lstat(l.claim)
	if errors.Is(err, fs.ErrNotExist) {
		return ErrLockBroken
	}
	return err
}

// timeLeft is how long a timed lock is still safe from being broken.
func (l *lock) timeLeft() time.Duration { return lockLifetime - time.Since(l.renewed) }

// ensureTime returns ErrLockBroken unless the lock holds for half a lifetime more.
// It renews an older claim by renaming it, which restarts the waiters' clocks.
func (l *lock) ensureTime() error {
	if l.pulse == nil && l.timeLeft() < lockLifetime/2 {
		claim, now := posix.Join(l.path, livePrefix+newToken()), time.Now()
		if err := l.root.Rename(l.claim, claim); err == nil {
			lentClaims.Delete(path.Base(l.claim))
			if l.claim, l.renewed = claim, now; l.lent {
				l.lend()
			}
		} else if !l.broken() {
			return err
		}
	}
	if l.broken() {
		return ErrLockBroken
	}
	return nil
}

// isLock tells a lock, or one just released, from a user's file of that name.
func isLock(root *os.Root, host string) bool {
	info, err := root.Lstat(host)
	if err != nil || !info.IsDir() {
		return errors.Is(err, fs.ErrNotExist)
	}
	claims, _ := listHost(root, host)
	return !slices.ContainsFunc(claims, func(name string) bool {
		name = strings.ToUpper(name)
		return name[:1] != livePrefix && name[:1] != brokenPrefix || !isToken(name[1:])
	})
}
