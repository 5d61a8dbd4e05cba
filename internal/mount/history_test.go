//go:build linux

package mount

import (
	"fmt"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/cofferfs/coffer"
)

// withHistory mounts a coffer whose file f has the one change "one\n".
func withHistory(t *testing.T) *fixture {
	x := newFixture(t)
	x.store("f", "one\n")
	x.update(func(tx *coffer.Tx) error {
		_, err := must(tx.Object("f")).History().Add([]byte("one\n"), nil)
		return err
	})
	return x.mount()
}

// history returns how many changes of f are committed, and its text.
func (x *fixture) history() (state string) {
	check(x.t, x.db.View(func(tx *coffer.Tx) error {
		o := must(tx.Object("f"))
		state = fmt.Sprintf("%d %s", must(o.Info()).Changes, must(o.Content()))
		return nil
	}))
	return state
}

func TestEachSaveIsOneChange(t *testing.T) {
	for name, save := range map[string]string{
		"in place":             "{ echo one; sync .; echo $i; } > f",
		"synced":               "printf 'one\\n%s\\n' $i | dd of=f bs=1 conv=fsync status=none",
		"renamed over":         "{ echo one; sync .; echo $i; } > new; mv new f",
		"by sed":               `sed -i "2d; 1a $i" f`,
		"backup deleted":       "mv f f~; { echo one; sync .; echo $i; } > f; rm f~",
		"backup kept":          "mv f f~; sync .; { echo one; echo $i; } > f",
		"renamed after backup": "{ echo one; echo $i; } > new; mv f f~; mv new f; rm f~",
	} {
		t.Run(name, func(t *testing.T) {
			x := withHistory(t)
			equal(t, x.sh("for i in $(seq 10); do "+save+"; done; cat f"), "one\n10")
			x.unmount()
			equal(t, x.history(), "11 one\n10\n")
		})
	}
}

func TestHalfASaveIsNeverCommitted(t *testing.T) {
	x := withHistory(t)
	f := x.open("f", os.O_RDWR|os.O_TRUNC|syscall.O_DIRECT)
	must(f.WriteString("half"))
	x.write("other", "is not held up")
	eventually(t, func() string { return x.stored("other") }, "is not held up")
	equal(t, readOpen(f), "half")
	equal(t, stat(x.path("f")).Size, 4)
	x.kill()
	equal(t, x.history(), "1 one\n")
}

func TestOtherWritesUnderHistory(t *testing.T) {
	x := withHistory(t)
	x.sh("echo two >> f; touch f; chmod 600 f; : >> f")
	eventually(t, x.history, "2 one\ntwo\n")
	check(t, os.Truncate(x.path("f"), 4))
	equal(t, x.history(), "3 one\n")
	x.write("f", "\x00binary")
	eventually(t, x.history, "3 \x00binary")

	f := x.open("f", os.O_WRONLY|os.O_TRUNC)
	must(f.WriteString("synced\n"))
	check(t, f.Sync())
	equal(t, x.history(), "4 synced\n")
	must(f.WriteString("still open\n"))
	x.unmount()
	equal(t, x.history(), "5 synced\nstill open\n")
}

func TestHistoryFollowsAnOrdinaryRename(t *testing.T) {
	x := withHistory(t)
	x.sh("mv f g; echo new > f")
	x.sync()
	equal(t, x.history(), "0 new\n")
	x.sh("mv g f")
	x.sync()
	equal(t, x.history(), "1 one\n")
}

// holdLock takes the write lock for long enough that a request has to wait for it.
func (x *fixture) holdLock() {
	held := make(chan struct{})
	go func() {
		_ = x.db.Update(func(*coffer.Tx) error {
			close(held)
			time.Sleep(500 * time.Millisecond)
			return nil
		})
	}()
	<-held
}

func TestAnyFsyncCoversAClosedSave(t *testing.T) {
	x := withHistory(t)
	x.holdLock()
	x.write("f", "two\n")
	x.sync()
	x.kill()
	equal(t, x.history(), "2 two\n")
}

func TestAReaderCannotUndoATruncation(t *testing.T) {
	x := withHistory(t)
	reader := x.open("f", os.O_RDONLY)
	x.holdLock()
	time.AfterFunc(100*time.Millisecond, func() { reader.Close() })
	check(t, os.Truncate(x.path("f"), 2))
	equal(t, x.history(), "2 on")
}
