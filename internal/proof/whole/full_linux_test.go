package whole

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
)

// smallDisk mounts a real filesystem of 24 MiB, or skips the test.
func smallDisk(t *testing.T, kind string) string {
	dir, image := t.TempDir(), filepath.Join(t.TempDir(), "image")
	script := `mount -t tmpfs -o size=24m tmpfs "$0"`
	if kind == "ext4" {
		script = `truncate -s 24M "$1" && mkfs.ext4 -q -b 4096 -m 0 "$1" && mount -o loop "$1" "$0"`
	}
	if out, err := exec.Command("sh", "-c", script, dir, image).CombinedOutput(); err != nil {
		t.Skipf("cannot mount %s, which needs root: %s", kind, out)
	}
	t.Cleanup(func() { testkit.Must(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	return dir
}

// fillUp takes every block that is left, as another program might.
func fillUp(t *testing.T, dir string) {
	f := testkit.Got(os.CreateTemp(dir, "filler"))
	defer f.Close()
	for size := 1 << 20; size > 0; size /= 16 {
		var err error
		for err == nil {
			_, err = f.Write(make([]byte, size))
		}
		testkit.WantErr(t, err, syscall.ENOSPC)
		testkit.Must(t, f.Sync())
	}
}

func TestFullDisk(t *testing.T) {
	for _, kind := range []string{"tmpfs", "ext4"} {
		for _, reopen := range []bool{false, true} {
			t.Run(fmt.Sprint(kind, "/reopen=", reopen), func(t *testing.T) {
				dir := smallDisk(t, kind)
				path := filepath.Join(dir, "full.cff")
				db := testkit.Got(coffer.Open(path, nil))
				defer func() { testkit.Must(t, db.Close()) }()
				write := func(seed uint64, size int) error {
					return db.Update(func(tx *coffer.Tx) error {
						if err := tx.WriteFile("f", testkit.Noise(seed, size), 0o644); err != nil {
							return err
						}
						return testkit.ErrOf(tx.CreateSnapshot(""))
					})
				}
				var last uint64
				for write(last+1, 3<<20) == nil {
					last++
				}
				fillUp(t, dir)
				// Small commits go on until the log and the holes are used up too.
				var err error
				keys := 0
				for ; err == nil; keys++ {
					err = db.Update(func(tx *coffer.Tx) error {
						return testkit.Got(tx.Create("o", nil)).Put(numbered(keys), testkit.Noise(0, 9000))
					})
				}
				if testkit.WantErr(t, err, syscall.ENOSPC); errors.Is(err, coffer.ErrOutcomeUnknown) {
					t.Fatal(err)
				}
				testkit.WantErr(t, write(99, 2<<20), syscall.ENOSPC)
				fillUp(t, dir)
				if reopen {
					testkit.Must(t, db.Close())
					fillUp(t, dir)
					db = testkit.Got(coffer.Open(path, nil))
				}
				checkWhole(t, db)
				view(t, db, func(tx *coffer.Tx) {
					if !bytes.Equal(testkit.Got(tx.ReadFile("f")), testkit.Noise(last, 3<<20)) {
						t.Error("the last commit is not what is read")
					}
				})

				update(t, db, func(tx *coffer.Tx) { testkit.Must(t, tx.DeleteSnapshot("2")) })
				fillUp(t, dir)
				testkit.Must(t, write(99, 2<<20))
				checkWhole(t, db)
				view(t, db, func(tx *coffer.Tx) {
					if o, err := tx.Object("o"); keys > 1 && testkit.Got(testkit.Got(o, err).Info()).Keys != int64(keys-1) {
						t.Error("small commits were lost")
					}
				})
			})
		}
	}
}

// Taking a snapshot out of its chain would rewrite more than the reserve holds.
func TestDeletingThinSnapshotsOnAFullDisk(t *testing.T) {
	dir := smallDisk(t, "tmpfs")
	path := filepath.Join(dir, "full.cff")
	db := testkit.Got(coffer.Open(path, nil))
	defer db.Close()
	value := func(snapshot, key int) []byte { return testkit.Noise(uint64(snapshot<<20+key), 100) }
	for n := 1; n <= 4; n++ {
		update(t, db, func(tx *coffer.Tx) {
			for key := range 1800 {
				testkit.Must(t, testkit.Got(tx.Create("o", nil)).Put(numbered(key), value(n, key)))
			}
			testkit.Must(t, tx.WriteFile("f", testkit.Noise(uint64(n), 1<<20), 0o644), testkit.ErrOf(tx.CreateSnapshot("")))
		})
	}
	update(t, db, func(tx *coffer.Tx) { testkit.Must(t, tx.RemoveAll("o")) })
	testkit.Must(t, db.Compact(t.Context(), nil))
	for _, ref := range []string{"4", "2"} {
		fillUp(t, dir)
		update(t, db, func(tx *coffer.Tx) { testkit.Must(t, tx.DeleteSnapshot(ref)) })
		checkWhole(t, db)
	}
	if free := testkit.Got(db.Stats()).FreeBytes; free < 1<<20 {
		t.Errorf("only %d bytes are free", free)
	}
	for _, filler := range testkit.Got(filepath.Glob(filepath.Join(dir, "filler*"))) {
		testkit.Must(t, os.Remove(filler))
	}
	testkit.Must(t, db.Compact(t.Context(), nil))
	checkWhole(t, db)
	image := testkit.Got(os.ReadFile(path))
	for n := 1; n <= 4; n++ {
		testkit.Equal(t, bytes.Contains(image, value(n, 7)), n%2 == 1)
	}
	view(t, db, func(tx *coffer.Tx) {
		testkit.Equal(t, testkit.Got(testkit.Got(testkit.Got(tx.At("1")).Object("o")).Get(numbered(7))), value(1, 7))
	})
}

func TestLogGrowthKeepsTheReserve(t *testing.T) {
	dir := smallDisk(t, "tmpfs")
	db := testkit.Got(coffer.Open(filepath.Join(dir, "full.cff"), nil))
	defer db.Close()
	update(t, db, func(tx *coffer.Tx) {
		testkit.Must(t, tx.WriteFile("f", testkit.Noise(1, 1<<20), 0o644))
		testkit.Got(tx.CreateSnapshot(""))
	})
	for i := range 300 {
		update(t, db, func(tx *coffer.Tx) {
			testkit.Must(t, testkit.Got(tx.Create("o", nil)).Put(numbered(i), testkit.Noise(0, 1000)))
		})
	}
	fillUp(t, dir)
	update(t, db, func(tx *coffer.Tx) { testkit.Must(t, tx.DeleteSnapshot("1")) })
}

func TestCompactKeepsWhoMayRead(t *testing.T) {
	db, path := openTest(t, nil)
	// Version 2; the owner rw, user 12345 r, the group r, the mask r, others nothing.
	acl := []byte("\x02\x00\x00\x00\x01\x00\x06\x00\xff\xff\xff\xff\x02\x00\x04\x00\x39\x30\x00\x00" +
		"\x04\x00\x04\x00\xff\xff\xff\xff\x10\x00\x04\x00\xff\xff\xff\xff\x20\x00\x00\x00\xff\xff\xff\xff")
	if err := errors.Join(syscall.Setxattr(filepath.Dir(path), "system.posix_acl_default", acl, 0), syscall.Setxattr(path, "user.note", []byte("x"), 0)); err != nil {
		t.Skip("this filesystem has no access lists:", err)
	}
	testkit.Must(t, db.Compact(t.Context(), nil))
	testkit.Got(syscall.Getxattr(path, "user.note", nil))
	testkit.WantErr(t, testkit.ErrOf(syscall.Getxattr(path, "system.posix_acl_access", nil)), syscall.ENODATA)
}
