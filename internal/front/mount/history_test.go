//go:build linux && !386 && !arm && !mips && !mipsle

package mount

import (
	"fmt"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
)

// withHistory mounts a coffer whose file f has the one change "one\n".
func withHistory(t *testing.T) *fixture {
	x := newFixture(t)
	x.store("f", "one\n")
	x.update(func(tx *coffer.Tx) error {
		_, err := testkit.Got(tx.Object("f")).History().Add([]byte("one\n"), nil)
		return err
	})
	return x.mount()
}

// history returns how many changes of f are committed, and its text.
func (x *fixture) history() string { return x.historyOf("f") }

func (x *fixture) historyOf(name string) (state string) {
	testkit.Must(x.t, x.db.View(func(tx *coffer.Tx) error {
		o := testkit.Got(tx.Object(name))
		state = fmt.Sprintf("%d %s", testkit.Got(o.Info()).Changes, testkit.Got(o.Content()))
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
		"removed first":        "rm f; sync .; { echo one; sync .; echo $i; } > f",
		"removed, then moved":  "{ echo one; echo $i; } > new; rm f; sync .; mv new f",
		"removed, then linked": "{ echo one; echo $i; } > new; rm f; sync .; ln new f; rm new",
		"aside and removed":    "mkdir -p d; mv f d/$i; rm d/$i; sync .; { echo one; echo $i; } > f",
		"through a scratch":    `mv f f.tmp; sed 2d f.tmp > f.new; echo $i >> f.new; mv f.new f; rm f.tmp; cp f f.tmp; mv f.tmp f`,
		"renamed after backup": "{ echo one; echo $i; } > new; mv f f~; mv new f; rm f~",
	} {
		t.Run(name, func(t *testing.T) {
			x := withHistory(t)
			testkit.Equal(t, x.sh("for i in $(seq 10); do "+save+"; done; cat f"), "one\n10")
			x.unmount()
			testkit.Equal(t, x.history(), "11 one\n10\n")
		})
	}
}

func TestHalfASaveIsNeverCommitted(t *testing.T) {
	x := withHistory(t)
	f := x.open("f", os.O_RDWR|os.O_TRUNC|syscall.O_DIRECT)
	testkit.Got(f.WriteString("half"))
	x.write("other", "is not held up")
	eventually(t, func() string { return x.stored("other") }, "is not held up")
	testkit.Equal(t, readOpen(f), "half")
	testkit.Equal(t, stat(x.path("f")).Size, 4)
	x.kill()
	testkit.Equal(t, x.history(), "1 one\n")
}

func TestOtherWritesUnderHistory(t *testing.T) {
	x := withHistory(t)
	x.sh("echo two >> f; touch f; chmod 600 f; : >> f")
	eventually(t, x.history, "2 one\ntwo\n")
	testkit.Must(t, os.Truncate(x.path("f"), 4))
	testkit.Equal(t, x.history(), "3 one\n")
	x.write("f", "\x00binary")
	eventually(t, x.history, "3 \x00binary")

	f := x.open("f", os.O_WRONLY|os.O_TRUNC)
	testkit.Got(f.WriteString("synced\n"))
	testkit.Must(t, f.Sync())
	testkit.Equal(t, x.history(), "4 synced\n")
	testkit.Got(f.WriteString("still open\n"))
	x.unmount()
	testkit.Equal(t, x.history(), "5 synced\nstill open\n")
}

func TestHistoryFollowsAnOrdinaryRename(t *testing.T) {
	x := withHistory(t)
	x.sh("mv f g; sync .")
	testkit.Equal(t, x.historyOf("g"), "1 one\n")
	x.sh("echo new > f; echo plain > other; sync .")
	testkit.Equal(t, x.historyOf("g")+x.history()+x.historyOf("other"), "1 one\n2 new\n0 plain\n")
	x.sh("mv g f") // the backup is put back
	testkit.Equal(t, x.history(), "3 one\n")
}

func TestAVacantNameTakesNoHistoryAway(t *testing.T) {
	x := withHistory(t)
	x.update(func(tx *coffer.Tx) error {
		_, err := testkit.Got(tx.Create("g", nil)).History().Add([]byte("other\n"), nil)
		return err
	})
	testkit.WantErr(t, os.Rename(x.path("g"), x.path("f")), syscall.EEXIST)
	x.sh("echo more >> g; mv f t; mv g f; mv t g; sync .")
	testkit.Equal(t, x.history()+x.historyOf("g"), "2 other\nmore\n1 one\n")
	x.sh("rm f g; mkdir f; ln -s f g; sync .")
	testkit.Equal(t, x.history(), "0 ")
}

func TestANewFileInheritsTheHistoryAlone(t *testing.T) {
	x := withHistory(t)
	testkit.Must(t, syscall.Setxattr(x.path("f"), "user.old", []byte("x"), 0))
	x.sh("echo two >> f; rm f")
	f := x.open("f", os.O_WRONLY|os.O_CREATE|os.O_EXCL)
	testkit.Equal(t, stat(x.path("f")).Size, 0)
	testkit.Equal(t, testkit.Got(syscall.Listxattr(x.path("f"), nil)), 0)
	testkit.Got(f.WriteString("half"))
	x.sync()
	testkit.Equal(t, x.history(), "2 one\ntwo\n")
	testkit.Must(t, f.Close())

	x.sh("rm f")
	x.open("f", os.O_RDONLY|os.O_CREATE).Close()
	x.sync()
	testkit.Equal(t, x.history(), "4 ")
}

func TestAVacancyOutlastsCommitsOfOthers(t *testing.T) {
	x := withHistory(t)
	x.sh("seq 30000 > f; rm f; sync .")
	x.snapshot("")
	testkit.Must(t, x.db.Compact(t.Context(), nil))
	x.sh("echo three > f; sync .")
	testkit.Equal(t, x.history(), "3 three\n")
}

func TestAVacancyEnds(t *testing.T) {
	db := testkit.Got(coffer.OpenMemory(nil))
	defer db.Close()
	f := testkit.Got(newFileSystem(db, Options{}))
	defer f.close()
	f.vacate("f", &coffer.Info{ID: 2, Changes: 1}, true)
	f.tick()
	testkit.Equal(t, len(f.vacancies), 1)
	f.endVacancies(time.Now().Add(vacancyTime))
	testkit.Equal(t, len(f.vacancies), 0)
	testkit.Equal(t, f.view.users.Load(), 1)
}

// Each program saves three times. The new text is in $out/f, outside the mount.
func TestHistorySurvivesRealPrograms(t *testing.T) {
	const (
		vim   = `vim -u NONE -N -i NONE -n -es -V1 -c "call setline(1, readfile('$out/f'))" -c "set backupskip= %s" -c wq f`
		emacs = `emacs -Q --batch --eval "(progn (setq make-backup-files t backup-enable-predicate (lambda (_) t) %s) (find-file \"f\")
			(erase-buffer) (insert-file-contents \"$out/f\") (save-buffer))"`
		git = `git --git-dir=$out/.git -c user.name=a -c user.email=a@example.com `
	)
	for _, c := range []struct{ program, save string }{
		{"vim", fmt.Sprintf(vim, "writebackup backupcopy=no")},
		{"vim", fmt.Sprintf(vim, "backup backupcopy=no backupext=.bak patchmode=.orig")},
		{"vim", fmt.Sprintf(vim, "backup backupcopy=yes")},
		{"vim", fmt.Sprintf(vim, "writebackup backupdir=$out//")},
		{"vim", "mkdir -p bk; " + fmt.Sprintf(vim, "backup backupdir=bk")},
		{"emacs", fmt.Sprintf(emacs, "")},
		{"emacs", fmt.Sprintf(emacs, "version-control t delete-old-versions t")},
		{"emacs", fmt.Sprintf(emacs, "file-precious-flag t")},
		{"emacs", fmt.Sprintf(emacs, `backup-directory-alist '((\".\" . \"$out\"))`)},
		{"sed", `sed -i.bak "2d; 1a $i" f`},
		{"sed", `sed -i'old-*' "2d; 1a $i" f; rm old-f`},
		{"perl", `perl -i.orig -ne "print qq(one\n$i\n) if \$. == 1" f`},
		{"mv", "mv $out/f f"},
		{"mv", "mv --backup=numbered $out/f f"},
		{"cp", "cp --remove-destination $out/f f"},
		{"cp", "cp -pb $out/f f"},
		{"install", "install -m 600 $out/f f"},
		{"install", "install -b $out/f f"},
		{"tar", "tar -C $out -c f | tar -x"},
		{"rsync", "rsync -aI --delete $out/ ."},
		{"rsync", "rsync -aI --backup $out/f f"},
		{"rsync", "rsync -aI --backup --backup-dir=bk --delete --exclude bk $out/ ."},
		{"rsync", "rsync -aI --backup --backup-dir=$out/bk $out/f f"},
		{"rsync", "rsync -aI --inplace --backup $out/f f"},
		{"rsync", "rsync -aI --temp-dir=$out $out/f f"},
		{"git", "git init -q $out; " + git + "--work-tree=$out add f; " + git + "commit -qm $i; " + git + "--work-tree=. checkout -q HEAD -- f"},
	} {
		t.Run(c.program, func(t *testing.T) {
			testkit.Need(t, c.program)
			x := withHistory(t)
			x.sh("out='" + t.TempDir() + `'; for i in 1 2 3; do printf 'one\n%s\n' $i > $out/f; ` + c.save + "; done")
			x.unmount()
			if got := x.history(); got != "4 one\n3\n" {
				t.Errorf("%s: got %q", c.save, got)
			}
		})
	}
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
	testkit.Equal(t, x.history(), "2 two\n")
}

func TestAReaderCannotUndoATruncation(t *testing.T) {
	x := withHistory(t)
	reader := x.open("f", os.O_RDONLY)
	x.holdLock()
	time.AfterFunc(100*time.Millisecond, func() { reader.Close() })
	testkit.Must(t, os.Truncate(x.path("f"), 2))
	testkit.Equal(t, x.history(), "2 on")
}
