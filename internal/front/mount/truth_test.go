//go:build linux && !386 && !arm && !mips && !mipsle

package mount

import (
	"errors"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cofferfs/coffer"
)

func (x *fixture) changeTime(name string) int64 { return stat(x.path(name)).Ctim.Nano() }

func TestChangeTimeMovesWithEveryChange(t *testing.T) {
	x := withHistory(t)
	x.sh("mkdir d e; echo 1 > g; echo 1 > still; touch -d 2020-01-01 g")
	still := x.changeTime("still")
	for _, c := range []struct{ script, changed string }{
		{"echo 2 > g; touch -d 2020-01-01 g", "g"},
		{"echo two > f; touch -d 2020-01-01 f", "f"},
		{"chmod 600 g", "g"},
		{"touch -a g", "g"},
		{"ln g d/link", "g d"},
		{"mv d/link e/link", "g d e"},
		{"rm e/link", "g e"},
		{"ln g link", "g"},
		{"echo 3 > new; mv new link", "g ."},
	} {
		start := time.Now().UnixNano()
		x.sh(c.script)
		for name := range strings.FieldsSeq(c.changed) {
			if x.changeTime(name) < start {
				t.Errorf("%s left the change time of %s", c.script, name)
			}
		}
	}
	before := x.changeTime("g")
	check(t, syscall.Setxattr(x.path("g"), "user.a", nil, 0))
	equal(t, x.changeTime("g") > before, true)
	x.sh("cat still; ls -l; sync .; sleep 1")
	equal(t, x.changeTime("still"), still)

	// Neither of these leaves a trace in the size or the modification time.
	replace := func(text string) {
		before = x.changeTime("g")
		x.update(func(tx *coffer.Tx) error {
			o := must(tx.Object("g"))
			meta := must(o.Info()).Meta
			return errors.Join(o.SetContent([]byte(text)), o.SetMeta(meta))
		})
	}
	replace("4\n")
	eventually(t, func() bool { return x.changeTime("g") > before }, true)
	replace("5\n")
	x.remount()
	equal(t, x.changeTime("g") > before, true)
}

func TestANewRootHasATime(t *testing.T) {
	start := time.Now().Unix()
	x := mounted(t)
	equal(t, stat(x.Dir).Mtim.Sec >= start, true)
	x.sh("chmod 700 .")
	equal(t, stat(x.Dir).Mtim.Sec >= start, true)
	x.sh("touch -d @0 .")
	equal(t, stat(x.Dir).Mtim.Sec, 0)
	x.sh("touch f; touch -d @0 .")
	x.remount()
	equal(t, stat(x.Dir).Mtim.Sec, 0)
}

func TestARenamedCofferIsNoMissingFile(t *testing.T) {
	x := mounted(t)
	x.write("f", "text")
	x.sync()
	check(t, os.Rename(x.File, x.File+".moved"))
	equal(t, x.read("f"), "text")
	fails(t, os.WriteFile(x.path("new"), nil, 0o644), syscall.EIO)
	fails(t, os.Remove(x.path("f")), syscall.EIO)
	fails(t, syscall.Removexattr(x.path("f"), "user.a"), syscall.EIO)
	var disk syscall.Statfs_t
	check(t, syscall.Statfs(x.Dir, &disk))
	equal(t, disk.Bavail > 0, true)

	check(t, must(coffer.Open(x.File, nil)).Close())
	fails(t, os.WriteFile(x.path("new"), nil, 0o644), syscall.EIO)
	equal(t, x.read("f"), "text")

	check(t, os.Rename(x.File+".moved", x.File))
	x.write("new", "again")
	if log, err := x.stop(os.Interrupt); err != nil || !strings.Contains(log, "renamed or removed") {
		t.Errorf("ended with %v: %s", err, log)
	}
	equal(t, x.stored("new"), "again")
}

func TestADirectoryWithDataIsNotEmpty(t *testing.T) {
	x := newFixture(t)
	x.store("file", "text")
	x.update(func(tx *coffer.Tx) error {
		return errors.Join(
			must(tx.Create("keys", nil)).Put([]byte("k"), []byte("v")),
			must(tx.Create("stack", nil)).Push([]byte("v")),
			must(tx.Object("file")).Put([]byte("k"), []byte("v")))
	})
	x.mount().sh("mkdir empty")
	for _, name := range []string{"keys", "stack"} {
		fails(t, syscall.Rmdir(x.path(name)), syscall.ENOTEMPTY)
		fails(t, syscall.Rename(x.path("empty"), x.path(name)), syscall.ENOTEMPTY)
	}
	x.sh("mv -T keys empty; rm file")
	if log, err := x.stop(os.Interrupt); err != nil || !strings.Contains(log, `"file" was removed`) {
		t.Errorf("ended with %v: %s", err, log)
	}
	check(t, x.db.View(func(tx *coffer.Tx) error {
		equal(t, must(must(tx.Object("empty")).Info()).Keys+must(must(tx.Object("stack")).Info()).Depth, 2)
		return nil
	}))
}
