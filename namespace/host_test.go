//go:build linux

package namespace_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/cofferfs/coffer/namespace"
)

// savingMeanwhile saves a file as an editor does, by a rename, once a transfer has
// listed it and is at an earlier one.
func (s scene) savingMeanwhile(path, content string) *namespace.TransferOptions {
	s.write("saved", content)
	save := sync.OnceFunc(func() { s.ok(os.Rename("saved", path)) })
	return &namespace.TransferOptions{Progress: func(int64) { save() }}
}

func TestHardLinkReplacedDuringATransfer(t *testing.T) {
	for _, dest := range []string{"new.cff/", "packed.cff/", "out/", "a.tar/", "a.zip/"} {
		for _, content := range []string{"two", "", "much longer"} {
			t.Run(dest+content, func(t *testing.T) {
				s := newScene(t)
				s.write("top/a", "first")
				s.write("top/b", "one")
				s.ok(os.Link("top/b", "top/c"))
				transfer := s.Copy
				if strings.HasPrefix(dest, "packed") {
					transfer = s.Pack
					s.did(s.Pack(s.ctx, "top", dest, nil))
					s.write("top/b", "one")
				}
				s.did(transfer(s.ctx, "top/.", dest, s.savingMeanwhile("top/b", content)))
				s.holds(dest+"b", content)
				s.holds(dest+"c", "one")
			})
		}
	}
}

func TestLowLimitOnOpenFiles(t *testing.T) {
	s := newScene(t)
	for i := range 200 {
		s.write(fmt.Sprintf("top/%d/sub/f", i), "content")
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(8))
	var limit syscall.Rlimit
	s.ok(syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit))
	defer func() { s.ok(syscall.Setrlimit(syscall.RLIMIT_NOFILE, &limit)) }()
	open, err := os.ReadDir("/proc/self/fd")
	s.ok(errors.Join(err, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &syscall.Rlimit{Cur: uint64(len(open))*2 + 24, Max: limit.Max})))
	s.did(s.Pack(s.ctx, "top", "a.cff", nil))
	s.did(s.Unpack(s.ctx, "a.cff", "out", nil))
	s.same("top", "out")
}

func TestUnpackIntoAnEmptyReadOnlyDirectory(t *testing.T) {
	if !unprivileged(t) {
		return
	}
	s := newScene(t)
	s.write("top/f", "one")
	s.ok(os.Mkdir("out", 0o500))
	s.did(s.Pack(s.ctx, "top", "a.cff", nil))
	s.fails(fs.ErrPermission)(s.Unpack(s.ctx, "a.cff", "out", nil))
	if mode := s.stat("out").Mode & 0o7777; mode != 0o500 {
		t.Fatalf("the failure left it with mode %o", mode)
	}
	s.did(s.Unpack(s.ctx, "a.cff", "out", &namespace.TransferOptions{Overwrite: true}))
	s.same("top", "out")
}

func TestBackupIsNoEasierToRead(t *testing.T) {
	s := newScene(t)
	s.write("top/f", "secret")
	s.did(s.Pack(s.ctx, "top", "a.cff", nil))
	s.ok(os.Chmod("a.cff", 0o600))
	for dest, path := range map[string]string{"dir/": "dir/a.cff", "b.cff": "b.cff"} {
		s.did(s.Copy(s.ctx, "a.cff", dest, nil))
		if mode := s.stat(path).Mode & 0o7777; mode != 0o600 {
			t.Errorf("%s has mode %o", path, mode)
		}
	}
}
