//go:build linux && !386 && !arm && !mips && !mipsle

package mount

import (
	"path/filepath"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
	"golang.org/x/sys/unix"
)

func needSlow(t *testing.T, program string) {
	t.Helper()
	testkit.SkipIfShort(t)
	testkit.Need(t, program)
}

func TestGit(t *testing.T) {
	needSlow(t, "git")
	bundle := testkit.Data(t, "tz.bundle")
	x := mounted(t)
	x.sh("git clone -q '" + bundle + "' tz; cd tz; git checkout -q HEAD~500; test -s NEWS")
	x.remount()
	testkit.Equal(t, x.sh("cd tz; git fsck --no-progress --no-dangling >/dev/null 2>&1; git status --porcelain"), "")
}

func TestRsync(t *testing.T) {
	needSlow(t, "rsync")
	x, src := mounted(t), t.TempDir()
	run(t, src, `cp -R "$(go env GOROOT)/src/net" .; chmod -R u+w .; echo text > file; ln file net/link; ln -s none symlink; mkfifo fifo
		truncate -s 5M sparse; touch "$(printf 'not utf-8 \377')"; chmod 1777 net; touch -d 1999-01-01 net/http`)
	if err := unix.Setxattr(filepath.Join(src, "file"), "user.note", []byte("kept"), 0); err != nil {
		t.Skipf("needs extended attributes on the host: %v", err)
	}
	x.sh("rsync -aHX " + src + "/ .")
	x.remount()
	testkit.Equal(t, x.sh("rsync -aHX --checksum --delete --dry-run --itemize-changes "+src+"/ ."), "")
	testkit.Equal(t, stat(x.path("file")).Nlink, 2)
}

func TestSQLite(t *testing.T) {
	needSlow(t, "sqlite3")
	x := mounted(t)
	for _, mode := range []string{"delete", "wal"} {
		x.sh(`sqlite3 ` + mode + `.db 'pragma journal_mode=` + mode + `; create table t(n, b); create index i on t(b)'
			for writer in 1 2; do
				for i in $(seq 3); do
					sqlite3 -cmd '.timeout 60000' ` + mode + `.db 'insert into t select value, randomblob(200) from generate_series(1, 500)'
				done &
			done; wait
			sqlite3 ` + mode + `.db 'delete from t where n > 250; vacuum'`)
	}
	x.kill() // what SQLite has committed is on disk
	x.mount()
	for _, file := range []string{"delete.db", "wal.db"} {
		testkit.Equal(t, x.sh(`sqlite3 `+file+` 'pragma integrity_check; select count(*) from t'`), "ok\n1500")
	}
}

func TestGoBuild(t *testing.T) {
	needSlow(t, "go")
	x := mounted(t)
	x.write("go.mod", "module hello\n")
	x.write("main.go", `package main; func main() { println("hello") }`)
	testkit.Equal(t, x.sh(`mkdir tmp; GOTMPDIR="$PWD/tmp" GOFLAGS=-buildvcs=false go build -o hello .; ./hello`), "hello")
	x.remount()
	testkit.Equal(t, x.sh("./hello"), "hello")
}

func TestFio(t *testing.T) {
	needSlow(t, "fio")
	x := mounted(t)
	const fio = `fio --size=2m --verify=crc32c --verify_fatal=1 --verify_state_save=0 $only --name=sequential --rw=write --bs=128k \
		--name=random --rw=randwrite --bsrange=512-64k --fsync=100 --name=direct --rw=randwrite --bs=4k --direct=1 \
		--name=mapped --rw=randwrite --bs=4k --ioengine=mmap`
	x.sh(fio)
	x.remount()
	x.sh("only=--verify_only; " + fio)
}
