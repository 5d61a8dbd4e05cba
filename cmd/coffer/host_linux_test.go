package main

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cofferfs/coffer/internal/testkit"
)

// A shell runs programs in a new working directory.
type shell struct{ *testing.T }

func newShell(t *testing.T) shell {
	t.Setenv("GORACE", "atexit_sleep_ms=0")
	t.Chdir(t.TempDir())
	return shell{t}
}

func (s shell) ok(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

// run wants an exit status, and a text among the output.
func (s shell) run(status int, text string, command ...string) string {
	s.Helper()
	cmd := exec.Command(command[0], command[1:]...)
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != status || !strings.Contains(string(out), text) {
		s.Fatalf("%q gave %v, want status %d and %q in:\n%s", command, err, status, text, out)
	}
	return string(out)
}

func (s shell) write(path string, content []byte) {
	s.ok(errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, content, 0o644)))
}

// mount runs a command that mounts something on the new directory that it names last.
func (s shell) mount(command ...string) {
	dir, err := filepath.Abs(command[len(command)-1])
	s.ok(errors.Join(err, os.Mkdir(dir, 0o755)))
	if out, err := exec.Command(command[0], command[1:]...).CombinedOutput(); err != nil {
		s.Skipf("needs %s, and the right to mount: %v: %s", command[0], err, out)
	}
	s.Cleanup(func() { s.run(0, "", "umount", dir) })
}

func TestThroughRealExFAT(t *testing.T) {
	s := newShell(t)
	s.ok(errors.Join(os.WriteFile("card.img", nil, 0o600), os.Truncate("card.img", 32<<20)))
	out, err := exec.Command("sh", "-c", "mkfs.exfat card.img >/dev/null && losetup --find --show card.img").Output()
	if err != nil {
		t.Skipf("needs exfatprogs and a loop device: %v", err)
	}
	device := strings.TrimSpace(string(out))
	t.Cleanup(func() { s.run(0, "", "losetup", "--detach", device) })
	s.mount("mount.exfat-fuse", device, "card")

	names := []string{
		"pic.jpg", "pic.JPG", "Dir/a", "dir/b", "aux.c", "NUL.tar.gz", "COM¹", "con/x", "longfolder/1", "LONGFO~1/2",
		"doc", "doc.", "doc ", "caf\u00e9", "cafe\u0301", strings.Repeat("名", 85), "bad\xff", "a:b", "a%3Ab", "%", "%%", "new\nline",
	}
	for _, name := range names {
		s.write("src/"+name, []byte(name))
	}
	s.ok(errors.Join(os.Link("src/doc", "src/hard"), os.Symlink("a:b", "src/soft")))
	s.run(0, "", "coffer", "pack", "src", "a.cff")
	// Linux itself cannot hold the one name, and would take the other for a map.
	for _, name := range []string{strings.Repeat("名", 100), "ZZVFNMAP.VFN"} {
		s.write("content", []byte(name))
		s.run(0, "", "coffer", "cp", "content", "a.cff/"+name)
		names = append(names, name)
	}

	said := s.run(1, "1 left out", "coffer", "unpack", "a.cff", "card/out")
	for _, text := range []string{"card/out/soft: the host has no symbolic links", "hard links, so they become copies", "names changed"} {
		if !strings.Contains(said, text) {
			t.Errorf("no %q in:\n%s", text, said)
		}
	}
	s.run(0, "", "coffer", "rm", "a.cff/soft")
	s.run(0, "", "coffer", "unpack", "a.cff", "card/out", "--overwrite")
	s.run(0, "", "coffer", "pack", "card/out", "b.cff")
	if got, want := s.run(0, "", "coffer", "ls", "-R", "b.cff"), s.run(0, "", "coffer", "ls", "-R", "a.cff"); got != want {
		t.Errorf("packed again:\n%s\nwant:\n%s", got, want)
	}
	for _, top := range []string{"b.cff/", "card/out/"} {
		command := []string{"coffer", "cat", top + "hard"}
		for _, name := range names {
			command = append(command, top+name)
		}
		s.run(0, "doc"+strings.Join(names, ""), command...)
	}
	s.run(1, "--host auto", "coffer", "unpack", "a.cff", "card/wrong", "--host", "posix")
	s.run(0, "pic.JPG", "cat", "card/wrong/pic.JPG")
}

func TestFullDiskLosesNothing(t *testing.T) {
	s := newShell(t)
	s.mount("mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", "small")
	s.write("src/f", []byte("old"))
	s.run(0, "", "coffer", "pack", "src", "small/a.cff")
	s.run(0, "", "coffer", "unpack", "src", "small/out")
	s.write("src/f", testkit.Noise(1, 2<<20))
	s.run(0, "", "coffer", "pack", "src", "big.cff")
	for _, command := range []string{
		"pack src small/a.cff", "pack src small/new.cff", "mv src/f small/a.cff", "cp big.cff small/new.cff",
		"unpack big.cff small/out --overwrite", "mv big.cff/f small/out", "mv src/f small/out",
	} {
		s.run(1, "make room", strings.Fields("coffer "+command)...)
	}
	s.run(1, "another filesystem", "coffer", "mv", "big.cff", "small")
	s.run(0, "oldold", "coffer", "cat", "small/a.cff/f", "small/out/f")
	s.run(0, "", "coffer", "diff", "src/f", "big.cff/f")
	s.run(0, "ok", "coffer", "check", "small/a.cff")
	if left := s.run(0, "", "coffer", "ls", "-R", "small"); left != "a.cff\nout\nout/f\n" {
		t.Errorf("the disk holds:\n%s", left)
	}
}

func TestDamageIsFoundAndTheRestSalvaged(t *testing.T) {
	s := newShell(t)
	hit := testkit.Noise(1, 1<<20)
	s.write("src/hit", hit)
	s.write("src/spared", testkit.Noise(2, 1<<20))
	s.run(0, "", "coffer", "pack", "src", "a.cff")
	file, err := os.ReadFile("a.cff")
	s.ok(err)
	file[bytes.Index(file, hit[500_000:500_032])] ^= 1
	s.write("a.cff", file)

	if said := s.run(1, "a.cff@1/hit", "coffer", "check", "a.cff"); strings.Contains(said, "spared") {
		t.Errorf("check blames too much:\n%s", said)
	}
	s.run(1, "coffer salvage", "coffer", "cat", "a.cff/hit")
	s.write("out/hit", []byte("older"))
	s.run(1, "a.cff/hit", "coffer", "unpack", "a.cff", "out", "--overwrite")
	s.run(0, "older", "cat", "out/hit")
	s.run(1, "exists", "coffer", "salvage", "a.cff", "a.cff")
	s.run(1, "a.cff/hit", "coffer", "salvage", "a.cff", "new.cff")
	s.run(0, "ok", "coffer", "check", "new.cff")
	s.run(1, "", "coffer", "stat", "new.cff/hit")
	for _, spared := range []string{"out/spared", "new.cff/spared", "new.cff@1/spared"} {
		s.run(0, "", "coffer", "diff", "src/spared", spared)
	}
	if after, err := os.ReadFile("a.cff"); err != nil || !bytes.Equal(after, file) {
		t.Errorf("the damaged file was changed: %v", err)
	}
}

func TestAdviceFitsTheDamage(t *testing.T) {
	s := newShell(t)
	s.write("src/f", testkit.Noise(1, 1<<20))
	s.run(0, "", "coffer", "pack", "src", "a.cff")
	whole, err := os.ReadFile("a.cff")
	s.ok(err)
	overwrite := func(from, to int) {
		file := bytes.Clone(whole)
		copy(file[from:to], testkit.Noise(2, to-from))
		s.write("a.cff", file)
	}
	for _, from := range []int{0, 4096, len(whole) - 4096} { // either header, or the free list
		overwrite(from, from+4096)
		s.run(1, adviceCompact, "coffer", "check", "a.cff")
		s.run(0, "", "coffer", "compact", "a.cff")
		s.run(0, "ok", "coffer", "check", "a.cff")
	}
	overwrite(500_000, 504_096)
	s.run(1, adviceSalvage, "coffer", "check", "a.cff")
	overwrite(0, 8192)
	s.run(1, "both its headers", "coffer", "salvage", "a.cff", "none.cff")

	s.write("a.cff", whole[:len(whole)-1])
	s.run(1, "coffer: "+adviceSalvage, "coffer", "check", "a.cff")
	s.run(1, "1 file, 0 keys and 1 snapshot", "coffer", "salvage", "a.cff", "all.cff")
	s.write("a.cff", whole[:10_000])
	s.run(1, adviceRestore, "coffer", "salvage", "a.cff", "empty.cff")
}

func TestCatWarnsOfAnEditInPlace(t *testing.T) {
	s := newShell(t)
	s.run(0, "", "sh", "-ec", "head -c 4M /dev/zero >f; touch -d yesterday f; coffer cat f 2>&1 | cmp - f")
	s.run(0, "f changed while it was read", "sh", "-ec", "coffer cat f | { head -c 1; printf x | dd of=f conv=notrunc; cat; } >out")
}

func TestStandardStreams(t *testing.T) {
	s := newShell(t)
	line := `{"key":"k","value":"v"}`
	for _, reader := range []string{"cp - a.cff/f", "load a.cff/o", "put a.cff/p k"} {
		s.run(0, "", "coffer", "push", "a.cff/stack", line)
		// The pause lets the reader be the first to want the write lock.
		s.run(0, "", "sh", "-c", "(sleep 0.1; coffer pop a.cff/stack --timeout 10s) | coffer "+reader)
	}
	s.run(0, "v", "coffer", "get", "a.cff/o", "k")
	s.run(0, "first\n"+line, "sh", "-c", "echo first >log; coffer cp a.cff/f /dev/stdout >>log; cat log")
	s.run(1, "is a directory", "coffer", "cp", "-", "a.cff/new/")
	s.run(2, "standard input", "coffer", "unpack", "a.cff", "-")
}

func TestExcludeFileInACodePageIsReported(t *testing.T) {
	s := newShell(t)
	s.write("src/café", nil)
	s.write("patterns", []byte("# \xe9\r\ncaf\xe9\r\n"))
	s.run(0, "patterns: line 2 is not UTF-8", "coffer", "pack", "src", "a.cff", "--exclude-from", "patterns")
}
