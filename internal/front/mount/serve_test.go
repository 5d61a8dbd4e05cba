//go:build linux && !386 && !arm && !mips && !mipsle

package mount

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
)

func TestDurability(t *testing.T) {
	x := mounted(t)
	x.write("waited", "1")
	eventually(t, func() string { return x.stored("waited") }, "1")

	f := x.open("synced", os.O_WRONLY|os.O_CREATE)
	testkit.Got(f.WriteString("2"))
	testkit.Must(t, f.Sync())
	x.kill()
	testkit.Equal(t, x.stored("synced"), "2")

	x.mount().write("unmounted", "3")
	run(t, "/", "fusermount3 -uz "+x.Dir)
	_, err := x.stop(nil)
	testkit.Must(t, err)
	testkit.Equal(t, x.stored("unmounted"), "3")

	busy := x.mount().open("interrupted", os.O_WRONLY|os.O_CREATE)
	testkit.Got(busy.WriteString("4"))
	x.unmount()
	testkit.Equal(t, x.stored("interrupted"), "4")
	testkit.Equal(t, x.sh("ls"), "")
}

func TestWritesShareCommits(t *testing.T) {
	x := mounted(t)
	x.sh("for i in $(seq 300); do echo $i > $i; done")
	x.unmount()
	if commits := testkit.Got(x.db.Stats()).Commits; commits > 100 {
		t.Errorf("300 files took %d commits", commits)
	}
}

func TestCommitsOfOthersShow(t *testing.T) {
	x := mounted(t)
	// Neither its size nor its time tells that the file has changed.
	replace := func(name, text string) {
		x.update(func(tx *coffer.Tx) error {
			o := testkit.Got(tx.Object(name))
			meta := testkit.Got(o.Info()).Meta
			return errors.Join(o.SetContent([]byte(text)), o.SetMeta(meta))
		})
	}
	x.write("closed", "old")
	x.write("open", "old")
	f := x.open("open", os.O_RDONLY)
	testkit.Equal(t, x.read("closed")+readOpen(f), "oldold")
	replace("closed", "new")
	replace("open", "new")
	testkit.Equal(t, x.read("closed"), "new")
	eventually(t, func() string { return readOpen(f) }, "new")

	x.store("closed", "much longer")
	testkit.Equal(t, x.read("closed"), "much longer")
	testkit.Equal(t, x.read("added"), missing)
	x.store("added", "here")
	testkit.Equal(t, x.read("added"), "here")
	x.store("added/child", "makes it a directory")
	eventually(t, func() string { return x.read("added/child") }, "makes it a directory")

	testkit.Must(t, x.db.Compact(context.Background(), nil))
	x.write("after", "compaction")
	x.sync()
	testkit.Equal(t, x.stored("after")+readOpen(f), "compactionnew")
}

func TestAppendFollowsCommitsOfOthers(t *testing.T) {
	for _, x := range []*fixture{withHistory(t), newFixtureIn(t, t.TempDir()).mount()} {
		x.store("f", "one\n")
		log := x.open("f", os.O_WRONLY|os.O_APPEND)
		x.store("f", "one\ntheirs\n")
		x.write("other", "") // the mount has now seen that commit
		testkit.Got(log.WriteString("ours\n"))
		testkit.Got(log.WriteString("again\n"))
		testkit.Must(t, log.Sync())
		testkit.Equal(t, x.stored("f"), "one\ntheirs\nours\nagain\n")
		eventually(t, func() string { return x.read("f") }, "one\ntheirs\nours\nagain\n")
	}
}

func TestLeasesAreRevoked(t *testing.T) {
	x := newFixture(t)
	for _, name := range []string{"grown", "kept", "moved", "removed"} {
		x.store(name, "text")
	}
	x.mount().sh("ls -l; mv moved renamed")
	kept := x.open("kept", os.O_RDONLY)
	x.update(func(tx *coffer.Tx) error {
		return errors.Join(tx.WriteFile("grown", []byte("longer"), 0), tx.Remove("renamed"), tx.Remove("removed"))
	})
	eventually(t, func() string { return x.sh("stat -c '%n %s' grown kept removed renamed 2>/dev/null || true") }, "grown 6\nkept 4")
	testkit.Equal(t, testkit.Got(os.Readlink(fmt.Sprint("/proc/self/fd/", kept.Fd()))), x.path("kept"))
}

func TestReadingGoesOnWhileAWriteWaits(t *testing.T) {
	x := newFixture(t)
	x.store("a/file", "text")
	x.store("b/file", "")
	x.mount()
	written := make(chan error, 1)
	x.update(func(*coffer.Tx) error {
		go func() { written <- os.Mkdir(x.path("b/new"), 0o755) }()
		testkit.Equal(t, x.sh("timeout 0.2 touch a/file || cat a/file"), "text")
		testkit.Equal(t, len(written), 0)
		return nil
	})
	testkit.Must(t, <-written)
}

func TestSnapshots(t *testing.T) {
	x := newFixture(t)
	x.snapshot("before")
	x.store("top/file", "two")
	x.snapshot("v1")
	x.Path = "top"
	x.mount().write("file", "three")
	x.snapshot("")
	x.write("file", "now")
	testkit.Equal(t, x.sh("ls -A; ls .snapshots; readlink .snapshots/v1"), "file\n2\n3\nv1\n2")
	testkit.Equal(t, x.read(".snapshots/v1/file")+x.read(".snapshots/3/file")+x.read("file"), "twothreenow")
	testkit.Equal(t, x.read(".snapshots/1/file"), missing)
	testkit.Equal(t, x.sh("cd .snapshots; readlink latest latest~1 2999-01-01"), "3\n2\n3")
	testkit.Equal(t, x.read(".snapshots/02/file")+x.read(".snapshots/1999-01-01/file"), missing+missing)
	testkit.Equal(t, x.sh("stat -c %i file .snapshots/[23]/file | sort -u | wc -l"), "3")

	testkit.WantErr(t, os.WriteFile(x.path(".snapshots/2/file"), nil, 0o644), syscall.EROFS)
	testkit.WantErr(t, os.Remove(x.path(".snapshots/2/file")), syscall.EROFS)
	testkit.WantErr(t, os.Chmod(x.path(".snapshots/2/file"), 0), syscall.EROFS)
	testkit.WantErr(t, os.Link(x.path(".snapshots/2/file"), x.path("link")), syscall.EXDEV)
	testkit.WantErr(t, os.Rename(x.path("file"), x.path(".snapshots/2/new")), syscall.EXDEV)

	f := x.open(".snapshots/2/file", os.O_RDONLY|syscall.O_DIRECT)
	x.update(func(tx *coffer.Tx) error { return tx.DeleteSnapshot("v1") })
	testkit.Equal(t, x.sh("ls .snapshots"), "3")
	testkit.Equal(t, readOpen(f), "two")
}

func TestReadOnly(t *testing.T) {
	for name, c := range map[string]struct {
		set  func(*setup)
		want string
	}{
		"option":   {func(s *setup) { s.ReadOnly = true }, "new"},
		"DB":       {func(s *setup) { s.ReadOnlyDB = true }, "new"},
		"snapshot": {func(s *setup) { s.Snapshot = "v1" }, "old"},
	} {
		t.Run(name, func(t *testing.T) {
			x := newFixture(t)
			x.store("file", "old")
			x.snapshot("v1")
			c.set(&x.setup)
			testkit.Equal(t, x.mount().read("file"), "old")
			x.store("file", "new")
			testkit.Equal(t, x.read("file"), c.want)
			testkit.WantErr(t, os.WriteFile(x.path("file"), nil, 0o644), syscall.EROFS)
			testkit.WantErr(t, os.Mkdir(x.path("dir"), 0o755), syscall.EROFS)
		})
	}
}

func TestDamageIsAnErrorThatNamesIt(t *testing.T) {
	x, text := newFixture(t), noise(1, 100000)
	x.store("bad", text)
	x.store("good", "fine")
	testkit.Must(t, x.db.Compact(context.Background(), nil))
	file := testkit.Got(os.OpenFile(x.File, os.O_RDWR, 0))
	defer file.Close()
	at := bytes.Index(testkit.Got(os.ReadFile(x.File)), []byte(text[5000:5020]))
	testkit.Got(file.WriteAt([]byte{^text[5000]}, int64(at)))

	x.mount().write("new", "kept")
	testkit.Equal(t, x.read("bad"), syscall.EIO.Error())
	testkit.Equal(t, x.read("good"), "fine")
	if log, err := x.stop(os.Interrupt); err != nil || !strings.Contains(log, "bad") || !strings.Contains(log, "damaged") {
		t.Errorf("ended with %v: %s", err, log)
	}
	testkit.Equal(t, x.stored("new"), "kept")
}

func onSmallDisk(t *testing.T) *fixture { return onDisk(t, "tmpfs") }

func onDisk(t *testing.T, kind string) *fixture {
	t.Parallel()
	disk := t.TempDir()
	if err := syscall.Mount(kind, disk, kind, 0, "size=24m"); err != nil {
		t.Skipf("needs root, to mount a small disk: %v", err)
	}
	t.Cleanup(func() { testkit.Must(t, syscall.Unmount(disk, syscall.MNT_DETACH)) })
	return newFixtureIn(t, disk).mount()
}

func TestFullDiskRefusesWritesAndLosesNone(t *testing.T) {
	x, text := onSmallDisk(t), noise(1, 30<<20)
	var before, after syscall.Statfs_t
	testkit.Must(t, syscall.Statfs(x.Dir, &before))
	f := x.open("big", os.O_WRONLY|os.O_CREATE)
	n, err := f.WriteString(text)
	testkit.WantErr(t, err, syscall.ENOSPC)
	testkit.Must(t, errors.Join(f.Sync(), f.Close(), syscall.Statfs(x.Dir, &after)))
	testkit.Equal(t, x.stored("big"), text[:n])
	if used := int(before.Bavail-after.Bavail) * blockSize; n < 12<<20 || used < n-1<<20 || used > n+1<<20 {
		t.Errorf("wrote %d bytes, and statfs counts %d", n, used)
	}
	x.sh("rm big")
	x.write("next", noise(2, 4<<20))
}

func TestALostSaveIsReported(t *testing.T) {
	x := onSmallDisk(t)
	x.store("f", "one\n")
	x.update(func(tx *coffer.Tx) error {
		_, err := testkit.Got(tx.Object("f")).History().Add([]byte("one\n"), nil)
		return err
	})
	testkit.WantErr(t, os.WriteFile(x.path("f"), make([]byte, 12<<20), 0), syscall.ENOSPC)
	root := testkit.Got(os.Open(x.Dir))
	defer root.Close()
	told := false
	eventually(t, func() bool { told = told || errors.Is(root.Sync(), syscall.EIO); return told }, true)
	testkit.Must(t, root.Sync())
	testkit.Equal(t, x.read("f"), "one\n")
	if log, err := x.stop(os.Interrupt); err == nil || !strings.Contains(log, `save of "f" is lost`) {
		t.Errorf("ended with %v: %s", err, log)
	}
}

func TestFailedCommitIsReported(t *testing.T) {
	x := onSmallDisk(t)
	x.write("safe", "committed")
	x.sync()
	f := x.open("lost", os.O_WRONLY|os.O_CREATE)
	filler := testkit.Got(os.Create(filepath.Join(filepath.Dir(x.File), "filler")))
	defer filler.Close()
	var disk syscall.Statfs_t
	testkit.Must(t, syscall.Statfs(x.File, &disk))
	testkit.Must(t, syscall.Fallocate(int(filler.Fd()), 0, 0, int64(disk.Bavail-4)*disk.Bsize))
	if _, err := f.WriteString(noise(1, 500000)); err != nil {
		t.Skipf("the batch ended before the disk was full: %v", err)
	}
	testkit.WantErr(t, f.Sync(), syscall.ENOSPC)
	testkit.WantErr(t, f.Close(), syscall.ENOSPC)
	testkit.WantErr(t, os.Mkdir(x.path("dir"), 0o755), syscall.EROFS)
	testkit.Equal(t, x.sh("ls; cat safe"), "safe\ncommitted")
	if log, err := x.stop(os.Interrupt); err == nil || !strings.Contains(log, "are lost") {
		t.Errorf("ended with %v: %s", err, log)
	}
	x.checkCoffer()
}

func TestRefusals(t *testing.T) {
	x := newFixture(t)
	x.store("file", "text")
	says := func(err error, want string) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	says(Serve(ctx, x.db, x.path("none"), Options{}), "make it first")
	says(Serve(ctx, x.db, x.File, Options{}), "not a directory")
	says(Serve(ctx, x.db, filepath.Dir(x.File), Options{HostFile: x.File}), "hide the coffer")
	says(Serve(ctx, x.db, x.Dir, Options{Path: "file"}), "not a directory")
	says(Serve(ctx, x.db, x.Dir, Options{Path: "none"}), missing)
	says(Serve(ctx, x.db, x.Dir, Options{Snapshot: "7"}), "no snapshot")

	_, notFound := exec.LookPath(x.path("fusermount3"))
	says(explainFailure(x.Dir, "/dev/fuse", notFound), "install the package fuse3")
	says(explainFailure(x.Dir, x.path("fuse"), errors.New("exit 1")), "modprobe fuse")

	_, _ = x.mount().stop(syscall.SIGKILL)
	defer run(t, "/", "fusermount3 -uz "+x.Dir)
	says(Serve(ctx, x.db, x.Dir, Options{}), "fusermount3 -uz")
}
