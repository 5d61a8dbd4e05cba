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
	"github.com/cofferfs/coffer/internal/testkit"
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
	testkit.Must(t, syscall.Setxattr(x.path("g"), "user.a", nil, 0))
	testkit.Equal(t, x.changeTime("g") > before, true)
	x.sh("cat still; ls -l; sync .; sleep 1")
	testkit.Equal(t, x.changeTime("still"), still)

	// Neither of these leaves a trace in the size or the modification time.
	replace := func(text string) {
		before = x.changeTime("g")
		x.update(func(tx *coffer.Tx) error {
			o := testkit.Got(tx.Object("g"))
			meta := testkit.Got(o.Info()).Meta
			return errors.Join(o.SetContent([]byte(text)), o.SetMeta(meta))
		})
	}
	replace("4\n")
	eventually(t, func() bool { return x.changeTime("g") > before }, true)
	replace("5\n")
	x.remount()
	testkit.Equal(t, x.changeTime("g") > before, true)
}

func TestANewRootHasATime(t *testing.T) {
	start := time.Now().Unix()
	x := mounted(t)
	testkit.Equal(t, stat(x.Dir).Mtim.Sec >= start, true)
	x.sh("chmod 700 .")
	testkit.Equal(t, stat(x.Dir).Mtim.Sec >= start, true)
	x.sh("touch -d @0 .")
	testkit.Equal(t, stat(x.Dir).Mtim.Sec, 0)
	x.sh("touch f; touch -d @0 .")
	x.remount()
	testkit.Equal(t, stat(x.Dir).Mtim.Sec, 0)
}

func TestARenamedCofferIsNoMissingFile(t *testing.T) {
	x := mounted(t)
	x.write("f", "text")
	x.sync()
	testkit.Must(t, os.Rename(x.File, x.File+".moved"))
	testkit.Equal(t, x.read("f"), "text")
	testkit.WantErr(t, os.WriteFile(x.path("new"), nil, 0o644), syscall.EIO)
	testkit.WantErr(t, os.Remove(x.path("f")), syscall.EIO)
	testkit.WantErr(t, syscall.Removexattr(x.path("f"), "user.a"), syscall.EIO)
	var disk syscall.Statfs_t
	testkit.Must(t, syscall.Statfs(x.Dir, &disk))
	testkit.Equal(t, disk.Bavail > 0, true)

	testkit.Must(t, testkit.Got(coffer.Open(x.File, nil)).Close())
	testkit.WantErr(t, os.WriteFile(x.path("new"), nil, 0o644), syscall.EIO)
	testkit.Equal(t, x.read("f"), "text")

	testkit.Must(t, os.Rename(x.File+".moved", x.File))
	x.write("new", "again")
	if log, err := x.stop(os.Interrupt); err != nil || !strings.Contains(log, "renamed or removed") {
		t.Errorf("ended with %v: %s", err, log)
	}
	testkit.Equal(t, x.stored("new"), "again")
}

func TestADirectoryWithDataIsNotEmpty(t *testing.T) {
	x := newFixture(t)
	x.store("file", "text")
	x.update(func(tx *coffer.Tx) error {
		return errors.Join(
			testkit.Got(tx.Create("keys", nil)).Put([]byte("k"), []byte("v")),
			testkit.Got(tx.Create("stack", nil)).Push([]byte("v")),
			testkit.Got(tx.Object("file")).Put([]byte("k"), []byte("v")))
	})
	x.mount().sh("mkdir empty")
	for _, name := range []string{"keys", "stack"} {
		testkit.WantErr(t, syscall.Rmdir(x.path(name)), syscall.ENOTEMPTY)
		testkit.WantErr(t, syscall.Rename(x.path("empty"), x.path(name)), syscall.ENOTEMPTY)
	}
	x.sh("mv -T keys empty; rm file")
	if log, err := x.stop(os.Interrupt); err != nil || !strings.Contains(log, `"file" was removed`) {
		t.Errorf("ended with %v: %s", err, log)
	}
	testkit.Must(t, x.db.View(func(tx *coffer.Tx) error {
		testkit.Equal(t, testkit.Got(testkit.Got(tx.Object("empty")).Info()).Keys+testkit.Got(testkit.Got(tx.Object("stack")).Info()).Depth, 2)
		return nil
	}))
}
