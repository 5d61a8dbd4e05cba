//go:build linux

package namespace_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/namespace"
	"github.com/cofferfs/coffer/vfn"
)

// A scene is a working directory with a namespace.
type scene struct {
	*testing.T
	*namespace.Namespace
	ctx context.Context
}

func newScene(t *testing.T) scene {
	dir := t.TempDir()
	t.Chdir(dir)
	s := scene{t, namespace.New(&namespace.Options{SystemFile: filepath.Join(dir, "names.cff"), PermFile: "perm.cff"}), t.Context()}
	t.Cleanup(func() {
		s.ok(s.Close())
		s.ok(exec.Command("chmod", "-R", "u+rwx", dir).Run())
	})
	return s
}

func (s scene) ok(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s scene) did(_ namespace.Result, err error) {
	s.Helper()
	s.ok(err)
}

func (s scene) fails(want error) func(namespace.Result, error) {
	return func(_ namespace.Result, err error) {
		s.Helper()
		if !errors.Is(err, want) {
			s.Fatalf("got error %v, want %v", err, want)
		}
	}
}

func (s scene) write(path, content string) {
	s.ok(os.MkdirAll(filepath.Dir(path), 0o755))
	s.ok(os.WriteFile(path, []byte(content), 0o644))
}

func (s scene) holds(path, want string) {
	s.Helper()
	h, err := s.Open(path)
	s.ok(err)
	var content bytes.Buffer
	if _, err = h.WriteTo(&content); err != nil || content.String() != want {
		s.Fatalf("%s holds %.40q, %v; want %.40q", path, content.String(), err, want)
	}
}

func (s scene) stat(path string) *unix.Stat_t {
	var stat unix.Stat_t
	s.ok(unix.Lstat(path, &stat))
	return &stat
}

func (s scene) setTime(path string, t time.Time) {
	spec, _ := unix.TimeToTimespec(t)
	s.ok(unix.UtimesNanoAt(unix.AT_FDCWD, path, []unix.Timespec{spec, spec}, unix.AT_SYMLINK_NOFOLLOW))
}

// survey describes a tree by the host's own calls.
func (s scene) survey(top string) map[string]string {
	tree, firstLink := map[string]string{}, map[uint64]string{}
	s.ok(filepath.WalkDir(top, func(path string, entry fs.DirEntry, err error) error {
		s.ok(err)
		stat, name := s.stat(path), strings.TrimPrefix(path, top)
		if _, seen := firstLink[stat.Ino]; !seen {
			firstLink[stat.Ino] = name
		}
		var content []byte
		if entry.Type().IsRegular() {
			content, err = os.ReadFile(path)
		}
		target, _ := os.Readlink(path)
		attr := make([]byte, 100)
		n, _ := unix.Lgetxattr(path, "user.note", attr)
		tree[name] = fmt.Sprintf("%o %d:%d %v %d link %q -> %q attr %q %s",
			stat.Mode, stat.Uid, stat.Gid, stat.Mtim, stat.Rdev, firstLink[stat.Ino], target, attr[:max(n, 0)], content)
		return err
	}))
	return tree
}

func (s scene) same(a, b string) {
	s.Helper()
	left, right := s.survey(a), s.survey(b)
	for _, name := range slices.Concat(slices.Collect(maps.Keys(left)), slices.Collect(maps.Keys(right))) {
		if left[name] != right[name] {
			s.Fatalf("%q:\n%s has %.150q\n%s has %.150q", name, a, left[name], b, right[name])
		}
	}
}

// settle waits until the files just written can be given fingerprints.
func settle() { time.Sleep(40 * time.Millisecond) }

func TestWhatBreaksOtherArchivers(t *testing.T) {
	s := newScene(t)
	s.write("top/"+strings.Repeat("n", 255), "long")
	s.write("top/new\nline", "newline")
	s.write("top/empty", "")
	s.write("top/a/f", "linked")
	s.write("top/b/setuid", "x")
	s.write("top/1969", "old")
	s.write("top/2263", "new")
	s.write("top/"+strings.Repeat("deep/", 40)+"f", "deep")
	s.ok(os.Mkdir("top/void", 0o700))
	s.ok(os.Symlink("x\xffy", "top/odd"))
	s.ok(os.Symlink("../b", "top/a/link"))
	s.ok(os.Link("top/a/f", "top/b/g"))
	s.ok(os.Link("top/odd", "top/b/odd"))
	s.ok(unix.Mkfifo("top/fifo", 0o640))
	s.ok(unix.Mknod("top/socket", unix.S_IFSOCK|0o600, 0))
	if err := unix.Setxattr("top/a/f", "user.note", []byte("\x00\xff"), 0); !errors.Is(err, unix.ENOTSUP) {
		s.ok(errors.Join(err, unix.Setxattr("top/a", "user.note", []byte("dir"), 0)))
	}
	if os.Geteuid() == 0 {
		s.ok(errors.Join(os.Lchown("top/b/setuid", 1234, 5678), os.Lchown("top/a/link", 7, 8), os.Lchown("top/void", 9, 10)))
		s.ok(unix.Mknod("top/device", unix.S_IFCHR|0o600, int(unix.Mkdev(1, 3))))
	}
	s.ok(errors.Join(unix.Chmod("top/b/setuid", 0o6751), unix.Chmod("top/b", 0o3777), unix.Chmod("top/a/f", 0o400)))
	sparse, err := os.Create("top/sparse")
	s.ok(err)
	_, err = sparse.WriteAt([]byte{1}, 32<<20)
	s.ok(errors.Join(err, sparse.Truncate(64<<20), sparse.Close()))
	s.setTime("top/1969", time.Date(1969, 7, 20, 20, 17, 40, 123456789, time.UTC))
	s.setTime("top/2263", time.Date(2263, 1, 1, 0, 0, 0, 1, time.UTC))
	s.setTime("top/a/link", time.Unix(1e9, 5))

	options := &namespace.TransferOptions{Overwrite: true, Warn: func(err error) { t.Error(err) }}
	s.did(s.Pack(s.ctx, "top", "a.cff", options))
	for range 2 {
		s.did(s.Unpack(s.ctx, "a.cff", "out", options))
		s.same("top", "out")
	}
	if blocks := s.stat("out/sparse").Blocks; blocks > s.stat("top/sparse").Blocks+64 {
		t.Errorf("the sparse file takes %d blocks", blocks)
	}
	s.did(s.Unpack(s.ctx, "a.cff/b", "only-b", options))
	s.holds("only-b/g", "linked")

	// All of it also survives the way through other places.
	s.did(s.Copy(s.ctx, "a.cff/", "MEMORY/m", options))
	s.did(s.Copy(s.ctx, "MEMORY/m", "EXTDMEM/e", options))
	s.did(s.Copy(s.ctx, "EXTDMEM/e", "PERMFILE/p", options))
	s.did(s.Copy(s.ctx, "PERMFILE/p", "b.cff", options))
	s.did(s.Copy(s.ctx, "b.cff/", "copied", options))
	s.same("top", "copied")
}

// unprivileged runs the calling test again as a user who is not root, and
// reports whether this is that run.
func unprivileged(t *testing.T) bool {
	if os.Geteuid() != 0 {
		return true
	}
	dir, err := os.MkdirTemp("", "coffer-test-")
	s := scene{T: t}
	s.ok(err)
	defer os.RemoveAll(dir)
	self, err := os.ReadFile("/proc/self/exe")
	s.ok(errors.Join(err, os.Chmod(dir, 0o777), os.WriteFile(dir+"/test", self, 0o755)))
	cmd := exec.Command(dir+"/test", "-test.v", "-test.run=^"+t.Name()+"$")
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "TMPDIR="+dir, "GOCOVERDIR="+dir)
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
	if out, err := cmd.CombinedOutput(); err != nil || !bytes.Contains(out, []byte("--- PASS: "+t.Name())) {
		t.Fatalf("%v\n%s", err, out)
	}
	return false
}

func TestReadOnlyDirectoryUnpackedTwice(t *testing.T) {
	if !unprivileged(t) {
		return
	}
	s := newScene(t)
	s.write("top/locked/inner/f", "one")
	for _, path := range []string{"top/locked/inner/f", "top/locked/inner", "top/locked", "top"} {
		s.ok(os.Chmod(path, 0o555))
	}
	s.did(s.Pack(s.ctx, "top", "a.cff", nil))
	s.did(s.Unpack(s.ctx, "a.cff", "out", nil))
	s.fails(fs.ErrExist)(s.Unpack(s.ctx, "a.cff", "out", nil))
	s.did(s.Unpack(s.ctx, "a.cff", "out", &namespace.TransferOptions{Overwrite: true}))
	s.same("top/locked", "out/locked")
	if mode := s.stat("out").Mode & 0o7777; mode != 0o555 {
		t.Errorf("the top has mode %o", mode)
	}

	// Reading needs no write permission, on the file or its directory.
	s.ok(errors.Join(s.Close(), os.Chmod("a.cff", 0o444), os.Chmod(".", 0o555)))
	s.Namespace = namespace.New(nil)
	defer s.Close()
	s.holds("./a.cff/locked/inner/f", "one")
	s.fails(fs.ErrPermission)(s.Pack(s.ctx, "./top", "./a.cff", nil))
}

func TestUnreadableFilesAreLeftAsTheyWere(t *testing.T) {
	if !unprivileged(t) {
		return
	}
	s := newScene(t)
	for _, name := range []string{"a", "dir/f", "secret", "vanishes", "z"} {
		s.write("top/"+name, "one")
	}
	s.did(s.Pack(s.ctx, "top", "a.cff", nil))
	for _, name := range []string{"a", "dir/f", "new-secret", "secret", "vanishes", "z"} {
		s.write("top/"+name, "two")
	}
	s.ok(errors.Join(os.Chmod("top/secret", 0), os.Chmod("top/new-secret", 0), os.Chmod("top/dir", 0)))
	var skipped []string
	result, err := s.Pack(s.ctx, "top", "a.cff", &namespace.TransferOptions{
		Progress: func(int64) { os.Remove("top/vanishes") },
		Skipped:  func(err error) { skipped = append(skipped, err.Error()) },
	})
	s.fails(namespace.ErrIncomplete)(result, err)
	if want := []string{
		"open top/dir: permission denied", "open top/new-secret: permission denied",
		"open top/secret: permission denied", "open top/vanishes: no such file or directory",
	}; !slices.Equal(skipped, want) || result.Snapshot.Number != 2 {
		t.Errorf("snapshot %d; skipped %q", result.Snapshot.Number, skipped)
	}
	for name, want := range map[string]string{"a": "two", "dir/f": "one", "secret": "one", "z": "two"} {
		s.holds("a.cff@2/"+name, want)
	}
	if _, err := s.Open("a.cff/new-secret"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a file that could not be read was stored: %v", err)
	}
}

func TestPackRereadsOnlyWhatChanged(t *testing.T) {
	s := newScene(t)
	s.write("top/kept", "kept")
	s.write("top/edited", "before")
	settle()
	s.did(s.Pack(s.ctx, "top", "a.cff", nil))
	info, err := os.Stat("top/edited")
	s.ok(err)
	s.write("top/edited", "after!")
	s.setTime("top/edited", info.ModTime())

	watch, err := unix.InotifyInit1(unix.IN_NONBLOCK)
	s.ok(err)
	defer unix.Close(watch)
	_, err = unix.InotifyAddWatch(watch, "top", unix.IN_OPEN)
	s.ok(err)
	s.did(s.Pack(s.ctx, "top", "a.cff", nil))
	events := make([]byte, 4096)
	_, err = unix.Read(watch, events)
	if s.ok(err); bytes.Contains(events, []byte("kept")) || !bytes.Contains(events, []byte("edited")) {
		t.Errorf("files opened: %q", bytes.ReplaceAll(events, []byte{0}, nil))
	}
	s.holds("a.cff@1/edited", "before")
	s.holds("a.cff@2/edited", "after!")
}

// A tree changes at random, in types and hard links too, and is packed each time.
func TestEveryStateComesBack(t *testing.T) {
	s := newScene(t)
	rng := rand.New(rand.NewPCG(5, 5))
	s.write("top/a/b/f", "")
	path := func() string { return "top/" + []string{"", "a/", "a/b/"}[rng.IntN(3)] + string(rune('a'+rng.IntN(5))) }
	var states []map[string]string
	for round := range 25 {
		for range 8 { // many of these are refused, which is as good
			switch name := path(); rng.IntN(9) {
			case 0:
				os.RemoveAll(name)
			case 1:
				_ = os.MkdirAll(name, 0o750)
			case 2, 3:
				_ = os.Link(path(), name)
			case 4:
				_ = os.Symlink(fmt.Sprint("nowhere/", round), name)
			case 5:
				_ = os.Rename(path(), name)
			case 6:
				_ = unix.Lsetxattr(name, "user.note", fmt.Append(nil, round), 0)
			default:
				_ = os.WriteFile(name, bytes.Repeat(fmt.Append(nil, rng.Uint64()), 1<<rng.IntN(18)), 0o644)
			}
		}
		if round%2 == 0 {
			settle()
		}
		s.did(s.Pack(s.ctx, "top", "a.cff/t", nil))
		states = append(states, s.survey("top"))
	}
	for i, want := range states {
		out := fmt.Sprint("out", i)
		if s.did(s.Unpack(s.ctx, fmt.Sprintf("a.cff@%d/t", i+1), out, nil)); !maps.Equal(s.survey(out), want) {
			t.Fatalf("snapshot %d differs from the tree that was packed", i+1)
		}
	}
}

func TestUnpackStaysInside(t *testing.T) {
	s := newScene(t)
	s.write("outside/victim", "safe")
	before := s.survey("outside")
	outside, _ := filepath.Abs("outside")
	s.write("files/dir/victim", "attack")
	s.write("files/file", "attack")
	s.write("files/hard", "attack")
	s.ok(errors.Join(os.Mkdir("links", 0o755), os.Symlink(outside, "links/dir"), os.Symlink("../outside/victim", "links/file")))
	s.did(s.Pack(s.ctx, "links", "a.cff", nil))
	s.did(s.Pack(s.ctx, "files", "a.cff", nil))

	s.did(s.Unpack(s.ctx, "a.cff@1", "out", nil))
	s.ok(os.Link("outside/victim", "out/hard"))
	s.fails(namespace.ErrIncomplete)(s.Unpack(s.ctx, "a.cff@2", "out", nil))
	s.did(s.Unpack(s.ctx, "a.cff@2", "out", &namespace.TransferOptions{Overwrite: true}))
	s.holds("out/dir/victim", "attack")
	s.holds("out/file", "attack")
	if !maps.Equal(before, s.survey("outside")) {
		t.Errorf("outside is now %q", s.survey("outside"))
	}
}

func TestHostThatCannotKeepSomethingWarnsOnce(t *testing.T) {
	s := newScene(t)
	h, err := s.Locate("MEMORY")
	s.ok(err)
	s.ok(h.Update(s.ctx, nil, func(o *coffer.Object) error {
		for _, name := range []string{"a", "b"} {
			s.ok(o.Tx().WriteFile(name, []byte(name), 0o644))
			f, err := o.Child(name)
			s.ok(errors.Join(err, f.SetAttr("no-such-namespace", nil), f.Push(nil)))
		}
		return nil
	}))
	var warnings []error
	s.did(s.Unpack(s.ctx, "MEMORY", "out", &namespace.TransferOptions{Warn: func(err error) { warnings = append(warnings, err) }}))
	if s.holds("out/b", "b"); len(warnings) != 2 {
		t.Errorf("want one warning of attributes and one of stacks, got %q", warnings)
	}
}

func TestCancelledPackChangesNothing(t *testing.T) {
	s := newScene(t)
	s.write("top/a", "one")
	s.did(s.Pack(s.ctx, "top", "a.cff", nil))
	size := s.stat("a.cff").Size
	noise := make([]byte, 20<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	s.write("top/a", "two")
	s.write("top/big", string(noise))
	for _, dest := range []string{"a.cff", "new.cff"} {
		ctx, cancel := context.WithCancel(s.ctx)
		var done int64
		s.fails(context.Canceled)(s.Pack(ctx, "top", dest, &namespace.TransferOptions{Progress: func(n int64) {
			if done += n; done > 15<<20 {
				cancel()
			}
		}}))
		cancel()
	}
	s.holds("a.cff/a", "one")
	if _, err := os.Stat("new.cff"); err == nil || s.stat("a.cff").Size != size {
		t.Errorf("new.cff: %v; a.cff has %d bytes and had %d", err, s.stat("a.cff").Size, size)
	}
}

func TestCopySharesContent(t *testing.T) {
	s := newScene(t)
	noise := make([]byte, 4<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	s.write("top/big", string(noise))
	s.write("top/small-secret", string(noise[5:3005]))
	s.write("top/small-wanted", string(noise[9:3009]))
	s.did(s.Pack(s.ctx, "top", "a.cff/t", nil))
	s.did(s.Copy(s.ctx, "a.cff/t", "a.cff/u", nil))
	s.did(s.Copy(s.ctx, "a.cff@1/t", "a.cff/v", nil))
	s.did(s.Copy(s.ctx, "a.cff/t", "b.cff/t", nil))
	s.did(s.Copy(s.ctx, "a.cff/u", "b.cff/u", nil))
	s.did(s.Copy(s.ctx, "a.cff/t/small-wanted", "c.cff", nil))
	s.holds("b.cff/u/big", string(noise))
	s.holds("c.cff", string(noise[9:3009]))
	for name, limit := range map[string]int64{"a.cff": 4<<20 + 200<<10, "b.cff": 4<<20 + 200<<10, "c.cff": 30 << 10} {
		if size := s.stat(name).Size; size > limit {
			t.Errorf("%s has %d bytes", name, size)
		}
	}
	if copied, _ := os.ReadFile("c.cff"); bytes.Contains(copied, noise[5:25]) {
		t.Error("a neighbour in the frame came along")
	}
}

func TestNamespacesShareNothing(t *testing.T) {
	s := newScene(t)
	s.write("dir/f", "host")
	s.ok(s.Define(s.ctx, namespace.Process, "mine", "MEMORY/x"))
	s.ok(s.Define(s.ctx, namespace.Application, "ours", "PERMINFO"))
	for _, dest := range []string{"mine", "MEMTEMP", "ours"} {
		s.did(s.Copy(s.ctx, "dir/.", dest, nil))
	}
	for _, top := range []string{"MEMORY/x", "MEMTEMP", "perm.cff/apps/coffer/PERMINFO", "dir"} {
		h, err := s.Open(top)
		s.ok(err)
		h, err = h.Open("f")
		s.ok(err)
		s.holds(h.String(), "host")
	}
	other := namespace.New(&namespace.Options{SystemFile: "names.cff", PermFile: "perm.cff"})
	defer other.Close()
	for path, exists := range map[string]bool{"MEMORY/x": false, "MEMTEMP/f": false, "mine": false, "ours$f": true} {
		if _, err := other.Open(path); (err == nil) != exists {
			t.Errorf("opening %s in another namespace: %v", path, err)
		}
	}
}

func TestAnyNameOnAnyHost(t *testing.T) {
	s := newScene(t)
	names := []string{
		"pic.jpg", "pic.JPG", "Dir/a", "dir/b", "aux.c", "NUL.tar.gz", "COM¹", "con/x", "longfolder/f", "LONGFO~1/f",
		"doc", "doc.", "doc ", "caf\u00e9", "cafe\u0301", strings.Repeat("漢", 100), "bad\xff", "a:b", "a%3Ab", "%", "%%", vfn.MapName,
	}
	h, err := s.Locate("a.cff")
	s.ok(err)
	s.ok(h.Update(s.ctx, nil, func(o *coffer.Object) error {
		for _, name := range names {
			s.ok(o.Tx().WriteFile(name, []byte(name), 0o644))
		}
		return errors.Join(o.Tx().Symlink("../con/x", "dir/link"), o.Tx().Link("a:b", "Dir/hard?"))
	}))
	profiles := []string{"auto", "posix", "windows", "macos", "exfat", "dos", "iso9660", "prodos", "portable"}
	for _, profile := range profiles {
		options := &namespace.TransferOptions{Host: profile}
		result, err := s.Unpack(s.ctx, "a.cff", profile, options)
		if s.ok(err); result.Renamed == 0 {
			t.Errorf("%s: no name was changed", profile)
		}
		options.Overwrite = true
		s.did(s.Unpack(s.ctx, "a.cff", profile, options))
		s.ok(filepath.WalkDir(profile, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.Type() == fs.ModeSymlink {
				s.holds(path, "con/x")
			}
			return err
		}))
		s.write(profile+"/b%3Ac", "added")
		s.did(s.Pack(s.ctx, profile, profile+".cff", nil))
		var changes []string
		s.ok(s.Diff(s.ctx, "a.cff", profile+".cff", func(c namespace.Change) error {
			if c.Path != "." {
				changes = append(changes, fmt.Sprint(c.Path, c.Aspects))
			}
			return nil
		}))
		if !slices.Equal(changes, []string{"b%3Ac[added]"}) {
			t.Errorf("%s: after the round trip: %q", profile, changes)
		}
	}

	s.write("windows/"+vfn.MapName, "rubbish")
	var warning error
	s.did(s.Pack(s.ctx, "windows", "damaged.cff", &namespace.TransferOptions{Warn: func(err error) { warning = err }}))
	if s.holds("damaged.cff/a%3Ab", "a%3Ab"); !errors.Is(warning, vfn.ErrDamaged) {
		t.Errorf("a damaged map gave the warning %v", warning)
	}
}
