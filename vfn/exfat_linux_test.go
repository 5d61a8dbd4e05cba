package vfn

import (
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

// mountExFAT returns a new volume, and a function that mounts it afresh.
func mountExFAT(t *testing.T) (dir string, remount func()) {
	if os.Geteuid() != 0 {
		t.Skip("mounting exFAT needs root")
	}
	testkit.Need(t, "mkfs.exfat", "mount.exfat-fuse", "losetup")
	run := func(command ...string) {
		if out, err := exec.Command(command[0], command[1:]...).CombinedOutput(); err != nil {
			t.Fatalf("%q: %v: %s", command, err, out)
		}
	}
	image, dir := filepath.Join(t.TempDir(), "card.img"), t.TempDir()
	testkit.Must(t, errors.Join(os.WriteFile(image, nil, 0o600), os.Truncate(image, 32<<20)))
	run("mkfs.exfat", image)
	out, err := exec.Command("losetup", "--find", "--show", image).CombinedOutput()
	if err != nil {
		t.Skipf("needs a loop device: %v: %s", err, out)
	}
	device := strings.TrimSpace(string(out))
	t.Cleanup(func() { run("losetup", "--detach", device) })
	if _, err := os.Stat("/dev/fuse"); err != nil {
		t.Skipf("needs FUSE: %v", err)
	}
	run("mount.exfat-fuse", device, dir)
	t.Cleanup(func() { run("umount", dir) })
	return dir, func() {
		run("umount", dir)
		run("mount.exfat-fuse", device, dir)
	}
}

func TestRealExFAT(t *testing.T) {
	volume, remount := mountExFAT(t)
	subdir := func(name string) *os.Root {
		testkit.Must(t, os.MkdirAll(filepath.Join(volume, name), 0o755))
		return testkit.Got(os.OpenRoot(filepath.Join(volume, name)))
	}
	tree := selfNamed(reportedTree)

	t.Run("unpack", func(t *testing.T) {
		root := subdir("bulk")
		defer root.Close()
		p := testkit.Got(profile("auto").Resolve(root))
		sameHosts(t, root, ".")
		if r := p.Rules(); !r.IgnoreCase || !r.UTF16 || r.MaxLength != 255 || r.IgnoreNormalization || r.FullCaseFolding || r.ShortAliases {
			t.Errorf("learned %+v", r)
		}
		hostOf := unpack(t, p, root, tree)
		for _, name := range []string{strings.Repeat("名", 100), "caf\u00e9", "cafe\u0301", "LONGFO~1", "%%"} {
			if hostOf[name] != name {
				t.Errorf("%q needlessly became %q", name, hostOf[name])
			}
		}
		oracles["exfat"].verify(t, root, ".")
	})
	t.Run("Dir", func(t *testing.T) {
		root := subdir("single")
		defer root.Close()
		d := openDir(t, root.Name(), "auto")
		fill(t, d, reportedTree...)
		_, err := d.Stat("DOC")
		testkit.WantErr(t, err, fs.ErrNotExist)
		testkit.Must(t, errors.Join(d.Rename("doc", "Doc"), d.Rename("Doc", "con/X"), d.Rename("con/X", "doc")))
		sameTree(t, contents(t, d), tree)
	})
	t.Run("wrong profile", func(t *testing.T) {
		root := subdir("wrong")
		defer root.Close()
		d := openDir(t, root.Name(), "posix")
		fill(t, d, "pic.jpg", "other")
		testkit.WantErr(t, write(d, "pic.JPG", "lost", os.O_TRUNC), fs.ErrExist)
		testkit.WantErr(t, d.Rename("other", "PIC.jpg"), fs.ErrExist)
		testkit.WantErr(t, d.Remove("Pic.jpg"), fs.ErrNotExist)
		sameTree(t, contents(t, d), selfNamed([]string{"pic.jpg", "other"}))
	})
	t.Run("processes", func(t *testing.T) {
		root := subdir("shared")
		defer root.Close()
		contend(t, root, "kernel", "timed", "kernel")
	})

	remount()
	for _, name := range []string{"bulk", "single"} {
		root := subdir(name)
		defer root.Close()
		sameTree(t, pack(t, root), tree)
	}
}

func TestAutoFindsAPOSIXDirectory(t *testing.T) {
	root, remove := quickRoot()
	defer remove()
	r := testkit.Got(profile("auto").Resolve(root)).Rules()
	if r.IgnoreCase || r.UTF8 || r.Forbidden != "" || r.NotLast != "" || r.Reserved != nil || r.MaxLength != 255 {
		t.Errorf("learned %+v", r)
	}
	sameHosts(t, root, ".")
}
