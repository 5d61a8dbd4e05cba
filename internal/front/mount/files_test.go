//go:build linux && !386 && !arm && !mips && !mipsle

package mount

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
)

func TestMetadataIsKept(t *testing.T) {
	x := mounted(t)
	x.sh("echo text > file; ln file link; ln -s file symlink; mkfifo fifo; chmod 4750 file; mkdir -m 2775 group; mkdir group/sub")
	when := time.Date(1950, 1, 2, 3, 4, 5, 678901234, time.UTC)
	testkit.Must(t, os.Chtimes(x.path("file"), when, when))
	inode := stat(x.path("file")).Ino
	x.sh("mv file moved")
	x.remount()
	testkit.Equal(t, x.sh("stat -c '%n %A %h' fifo link moved symlink | cut -c-11; stat -c %a link; find group -perm -2000"),
		"fifo prw-r-\nlink -rwsr-\nmoved -rwsr\nsymlink lrw\n4750\ngroup\ngroup/sub")
	testkit.Equal(t, stat(x.path("link")).Ino, inode)
	testkit.Equal(t, stat(x.path("moved")).Nlink, 2)
	testkit.Equal(t, testkit.Got(os.Stat(x.path("link"))).ModTime().UTC(), when)
	testkit.Equal(t, testkit.Got(os.Readlink(x.path("symlink"))), "file")
}

func TestOwnersAndDevices(t *testing.T) {
	if os.Getuid() != 0 {
		t.Skip("needs root")
	}
	x := mounted(t)
	x.sh("mknod char c 300 70000; mknod block b 8 1; chown 12:34 char")
	x.remount()
	testkit.Equal(t, x.sh("stat -c '%F %t:%T %u:%g' char block"), "character special file 12c:11170 12:34\nblock special file 8:1 0:0")
}

func TestExtendedAttributes(t *testing.T) {
	x := mounted(t)
	x.write("file", "")
	path, value := x.path("file"), noise(1, 40000)
	testkit.WantErr(t, unix.Setxattr(path, "user.a", nil, unix.XATTR_REPLACE), unix.ENODATA)
	testkit.Must(t, unix.Setxattr(path, "user.a", []byte(value), unix.XATTR_CREATE))
	testkit.WantErr(t, unix.Setxattr(path, "user.a", nil, unix.XATTR_CREATE), unix.EEXIST)
	testkit.Must(t, unix.Setxattr(path, "user.empty", nil, 0))
	testkit.Must(t, unix.Setxattr(path, "user.gone", nil, 0))
	testkit.Must(t, unix.Removexattr(path, "user.gone"))
	testkit.WantErr(t, unix.Removexattr(path, "user.gone"), unix.ENODATA)
	x.remount()
	buf := make([]byte, len(value))
	testkit.Equal(t, testkit.Got(unix.Getxattr(path, "user.a", nil)), len(value))
	_, err := unix.Getxattr(path, "user.a", buf[:10])
	testkit.WantErr(t, err, unix.ERANGE)
	testkit.Equal(t, string(buf[:testkit.Got(unix.Getxattr(path, "user.a", buf))]), value)
	testkit.Equal(t, string(buf[:testkit.Got(unix.Listxattr(path, buf))]), "user.a\x00user.empty\x00")
	testkit.Equal(t, x.sh("chmod 751 file; cp -p file copy; stat -c %a copy"), "751")
}

func TestHoles(t *testing.T) {
	x := mounted(t)
	const far = 1 << 40
	f := x.open("sparse", os.O_RDWR|os.O_CREATE)
	testkit.Got(f.WriteAt([]byte(noise(1, 3*8192)), far))
	testkit.Must(t, unix.Fallocate(int(f.Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, far+8192, 8192))
	testkit.Must(t, unix.Fallocate(int(f.Fd()), 0, 2*far-4096, 4096))
	testkit.Equal(t, testkit.Got(f.Seek(0, unix.SEEK_DATA)), far)
	testkit.Equal(t, testkit.Got(f.Seek(5, unix.SEEK_HOLE)), 5)
	testkit.Equal(t, testkit.Got(f.Seek(far, unix.SEEK_HOLE)), far+8192)
	testkit.Equal(t, testkit.Got(f.Seek(far+8192, unix.SEEK_DATA)), far+2*8192)
	_, err := f.Seek(far+3*8192, unix.SEEK_DATA)
	testkit.WantErr(t, err, unix.ENXIO)
	testkit.Must(t, f.Close())
	x.remount()
	testkit.Equal(t, stat(x.path("sparse")).Size, 2*far)
	testkit.Equal(t, stat(x.path("sparse")).Blocks, 2*8192/512)
}

func TestMappedWrites(t *testing.T) {
	x := mounted(t)
	x.write("file", strings.Repeat(".", 10000))
	f := x.open("file", os.O_RDWR)
	mapped := testkit.Got(unix.Mmap(int(f.Fd()), 0, 10000, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED))
	defer func() { _ = unix.Munmap(mapped) }()
	copy(mapped[4094:], "synced")
	testkit.Must(t, unix.Msync(mapped, unix.MS_SYNC))
	testkit.Equal(t, strings.Trim(x.stored("file"), "."), "synced")
	copy(mapped[4100:], " or not")
	x.unmount()
	testkit.Equal(t, strings.Trim(x.stored("file"), "."), "synced or not")
}

func TestOpenFileOutlivesItsName(t *testing.T) {
	removals := map[string]func(*fixture){
		"unlink": func(x *fixture) { x.sh("rm file") },
		"rename": func(x *fixture) { x.sh("echo other > new; mv new file; rm file") },
		"another process": func(x *fixture) {
			x.update(func(tx *coffer.Tx) error { return tx.Remove("file") })
			testkit.Equal(x.t, x.sh("ls"), "")
		},
	}
	for how, remove := range removals {
		for _, size := range []int{5000, 3 << 20} {
			for _, committed := range []bool{false, true} {
				if how == "another process" && !committed {
					continue // it would race with the mount's commit, and could give ESTALE
				}
				t.Run(fmt.Sprint(how, size, committed), func(t *testing.T) {
					x, text := mounted(t), noise(1, size)
					f := x.open("file", os.O_RDWR|os.O_CREATE|syscall.O_DIRECT)
					testkit.Got(f.WriteString(text))
					if committed {
						x.sync()
					}
					remove(x)
					x.sync()
					testkit.Equal(t, readOpen(f), text)
					testkit.Got(f.WriteAt([]byte("new"), 10))
					testkit.Must(t, f.Truncate(int64(size-1)))
					testkit.Must(t, f.Chmod(0o600))
					testkit.Must(t, f.Sync())
					testkit.Equal(t, readOpen(f), text[:10]+"new"+text[13:size-1])
					s := testkit.Got(f.Stat()).Sys().(*syscall.Stat_t)
					testkit.Equal(t, fmt.Sprintf("%d %d %o", s.Nlink, s.Size, s.Mode), fmt.Sprintf("0 %d 100600", size-1))

					x.kill()
					testkit.Must(t, x.db.View(func(tx *coffer.Tx) error {
						testkit.Equal(t, testkit.Got(testkit.Got(tx.Root()).Info()).Children, 0)
						return nil
					}))
				})
			}
		}
	}
}

func TestRenameIsAtomic(t *testing.T) {
	x := mounted(t)
	x.write("file", "0000 0000")
	done := make(chan struct{})
	var readers sync.WaitGroup
	for range 3 {
		readers.Go(func() {
			for {
				select {
				case <-done:
					return
				default:
				}
				if text := x.read("file"); len(text) != 9 || text[:4] != text[5:] {
					t.Errorf("read %q", text)
					return
				}
			}
		})
	}
	defer readers.Wait()
	defer close(done)
	for i := range 200 {
		x.write("new", fmt.Sprintf("%04d %04d", i, i))
		testkit.Must(t, os.Rename(x.path("new"), x.path("file")))
	}
}

func TestLongListing(t *testing.T) {
	x := newFixture(t)
	const count = 3000
	name := func(i int) string { return fmt.Sprintf("%04d%s", i, strings.Repeat("\xff", i%200)) }
	x.update(func(tx *coffer.Tx) error {
		for i := range count {
			testkit.Must(t, tx.WriteFile("dir/"+name(i), nil, 0o644))
		}
		return nil
	})
	x.mount()
	dir := x.open("dir", os.O_RDONLY)
	testkit.Got(dir.Seek(dotEntries+2500, io.SeekStart))
	testkit.Equal(t, testkit.Got(dir.Readdirnames(1))[0], name(2500))
	testkit.Got(dir.Seek(0, io.SeekStart))
	for i := range count { // removing entries makes the listing skip none
		testkit.Equal(t, testkit.Got(dir.Readdirnames(1))[0], name(i))
		testkit.Must(t, os.Remove(x.path("dir/"+name(i))))
	}
	testkit.Must(t, os.Remove(x.path("dir")))
}

func TestLongNames(t *testing.T) {
	x := newFixture(t)
	longest := strings.Repeat("n", maxName)
	x.store(longest, "fits")
	x.store(longest+"n", "does not")
	x.store("z", "")
	x.mount()
	testkit.Equal(t, x.sh("ls"), longest+"\nz")
	testkit.Equal(t, x.read(longest), "fits")
	testkit.WantErr(t, os.Mkdir(x.path(longest+"m"), fs.ModePerm), syscall.ENAMETOOLONG)
	if log, err := x.stop(os.Interrupt); err != nil || !strings.Contains(log, "is not listed") {
		t.Errorf("ended with %v: %s", err, log)
	}
}
