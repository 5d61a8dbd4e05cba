//go:build linux

package namespace_test

import (
	"io/fs"
	"os"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/namespace"
)

// meanwhile calls fn once, when the transfer has read its first bytes.
func meanwhile(fn func()) *namespace.TransferOptions {
	once := sync.OnceFunc(fn)
	return &namespace.TransferOptions{Progress: func(int64) { once() }}
}

// bind mounts a directory on another until the test ends.
func (s scene) bind(dir, on string) {
	s.ok(os.MkdirAll(dir, 0o755))
	s.ok(os.MkdirAll(on, 0o755))
	if err := syscall.Mount(dir, on, "", syscall.MS_BIND, ""); err != nil {
		s.Skipf("needs the right to mount: %v", err)
	}
	s.Cleanup(func() { s.ok(syscall.Unmount(on, syscall.MNT_DETACH)) })
}

func (s scene) lacks(path string) {
	s.Helper()
	_, err := s.Open(path)
	s.fails(fs.ErrNotExist)(namespace.Result{}, err)
}

func TestMoveKeepsASourceThatChanges(t *testing.T) {
	old := time.Unix(1e9, 0)
	changes := map[string]func(s scene) (path string){
		"a file arrives": func(s scene) string { s.write("src/late", "late"); return "src/late" },
		"a file arrives unnoticed": func(s scene) string {
			s.write("src/late", "late")
			s.setTime("src", old)
			return "src/late"
		},
		"a file is rewritten with its size and time": func(s scene) string {
			s.write("src/a", "late")
			s.setTime("src/a", old)
			return "src/a"
		},
		"a file is replaced": func(s scene) string {
			s.write("other", "late")
			s.setTime("other", old)
			s.ok(os.Rename("other", "src/a"))
			s.setTime("src", old)
			return "src/a"
		},
	}
	for name, change := range changes {
		// A file that has just been written has no fingerprint.
		for dest, age := range map[string]time.Duration{"a.cff/": 0, "b.cff/": 30 * time.Millisecond, "a.tar/": 0, "a.shk/": 0, "bound/": 0} {
			t.Run(name+" "+dest, func(t *testing.T) {
				s := newScene(t)
				if dest == "bound/" {
					s.bind("disk", "bound")
				}
				s.write("src/a", "soon")
				s.setTime("src/a", old)
				s.setTime("src", old)
				time.Sleep(age)
				var path string
				s.fails(namespace.ErrIncomplete)(s.Move(s.ctx, "src", dest, meanwhile(func() { path = change(s) })))
				s.holds(path, "late")
			})
		}
	}
}

func TestMoveKeepsAFileThatIsOpenForWriting(t *testing.T) {
	s := newScene(t)
	s.write("src/log", "")
	log, err := os.OpenFile("src/log", os.O_WRONLY, 0)
	s.ok(err)
	s.fails(namespace.ErrIncomplete)(s.Move(s.ctx, "src", "a.cff/src", nil))
	_, err = log.WriteString("more")
	s.ok(err)
	s.ok(log.Close())
	s.did(s.Move(s.ctx, "src", "a.cff", nil))
	s.holds("a.cff/src/log", "more")
	s.lacks("src")
}

func TestMoveRemovesLinksAndNameMaps(t *testing.T) {
	s := newScene(t)
	s.write("src/a:b/c?", "content")
	s.ok(os.Link("src/a:b/c?", "src/hard"))
	s.ok(os.Symlink("a:b/c?", "src/soft"))
	s.did(s.Unpack(s.ctx, "src", "card", &namespace.TransferOptions{Host: "windows"}))
	time.Sleep(30 * time.Millisecond) // for fingerprints, which removing a hard link changes
	for _, top := range []string{"src", "card"} {
		s.did(s.Move(s.ctx, top, "a.cff/"+top, nil))
		s.holds("a.cff/"+top+"/soft", "content")
		s.lacks(top)
	}
}

func TestNobodyCommitsToTheSourceOfAMove(t *testing.T) {
	s := newScene(t)
	s.write("f", "moved")
	s.did(s.Copy(s.ctx, "f", "a.cff/d/f", nil))
	other, err := coffer.Open("a.cff", &coffer.Options{Timeout: time.Millisecond})
	s.ok(err)
	defer other.Close()
	var late error
	s.did(s.Move(s.ctx, "a.cff/d", "out", meanwhile(func() {
		late = other.Update(func(tx *coffer.Tx) error { return tx.WriteFile("d/late", nil, 0o644) })
	})))
	s.fails(coffer.ErrTimeout)(namespace.Result{}, late)
	s.holds("out/f", "moved")
}

func TestTwoRoadsToOnePlace(t *testing.T) {
	s := newScene(t)
	s.write("src/sub/f", "only")
	s.bind("src/sub", "road")
	for _, pair := range [][2]string{
		{"src/sub/f", "road"}, {"road/f", "src/sub/f"},
		{"src", "road/copy"}, {"src", "road/a.cff"}, {"src", "road/a.zip/"}, {"road", "a.cff"},
	} {
		s.fails(fs.ErrInvalid)(s.Move(s.ctx, pair[0], pair[1], nil))
		s.holds("src/sub/f", "only")
	}
	s.fails(fs.ErrInvalid)(s.Copy(s.ctx, "src", "road/copy", nil))
	s.did(s.Pack(s.ctx, "src", "road/a.cff", nil))
	s.lacks("road/a.cff/sub/a.cff")

	s.bind("out", "tree/inner")
	s.fails(fs.ErrInvalid)(s.Copy(s.ctx, "tree", "out", nil))
	s.fails(fs.ErrInvalid)(s.Move(s.ctx, "tree", "out/a.cff", nil))
}

func TestMoveBetweenHardLinksSaysThatNothingMoved(t *testing.T) {
	s := newScene(t)
	s.write("a", "kept")
	s.ok(os.Link("a", "b"))
	s.warns("the same file", s.Move, "a", "b")
	s.holds("a", "kept")
}
