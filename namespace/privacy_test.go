//go:build linux

package namespace_test

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/cofferfs/coffer/namespace"
)

type transfer func(ctx context.Context, src, dest string, options *namespace.TransferOptions) (namespace.Result, error)

// warns wants one warning with some text in it, or for "" none.
func (s scene) warns(text string, do transfer, src, dest string) {
	s.Helper()
	var warnings []error
	s.did(do(s.ctx, src, dest, &namespace.TransferOptions{Warn: func(err error) { warnings = append(warnings, err) }}))
	if len(warnings) != min(len(text), 1) || !strings.Contains(fmt.Sprint(warnings), text) {
		s.Fatalf("%s to %s warned %q, want %q", src, dest, warnings, text)
	}
}

func newUsualScene(t *testing.T) scene {
	was := syscall.Umask(0o022)
	t.Cleanup(func() { syscall.Umask(was) })
	return newScene(t)
}

func (s scene) hasMode(path string, want uint32) {
	s.Helper()
	if got := s.stat(strings.TrimSuffix(path, "/")).Mode & 0o777; got != want {
		s.Errorf("%s has mode %o, want %o", path, got, want)
	}
}

func TestANewContainerHasNoMoreReadersThanItsSource(t *testing.T) {
	for _, c := range []struct {
		path string
		mode fs.FileMode
		want uint32
	}{
		{"up/src/d/f", 0o444, 0o644}, {"up/src/d/f", 0o640, 0o640}, {"up/src/d/f", 0o604, 0o600},
		{"up/src/d", 0o711, 0o600}, {"up/src", 0o700, 0o600}, {"up", 0o750, 0o640}, {"up", 0o711, 0o644},
	} {
		t.Run(fmt.Sprintf("%s %o", c.path, c.mode), func(t *testing.T) {
			s := newUsualScene(t)
			s.write("up/src/d/f", "secret")
			s.ok(os.Chmod(c.path, c.mode))
			for _, dest := range []string{"a.cff", "a.tar/", "a.shk/"} {
				s.did(s.Pack(s.ctx, "up/src", dest, nil))
				s.hasMode(dest, c.want)
			}
			for dest, src := range map[string]string{"whole.cff": "a.cff", "part.cff": "a.cff/d", "b.zip/": "a.cff/d", "b.cff": "a.tar/"} {
				s.did(s.Copy(s.ctx, src, dest, nil))
				s.hasMode(dest, c.want)
			}
			s.warns("", s.Move, "up/src", "moved.cff")
			s.hasMode("moved.cff", c.want)
		})
	}
}

func TestAnotherGroupAndAccessListsKeepACopyPrivate(t *testing.T) {
	s := newUsualScene(t)
	s.write("listed/f", "")
	s.write("foreign/f", "")
	// All may read it, but for user 7.
	list := "\x02\x00\x00\x00" + "\x01\x00\x06\x00\xff\xff\xff\xff" + "\x02\x00\x00\x00\x07\x00\x00\x00" +
		"\x04\x00\x04\x00\xff\xff\xff\xff" + "\x10\x00\x04\x00\xff\xff\xff\xff" + "\x20\x00\x04\x00\xff\xff\xff\xff"
	if err := syscall.Setxattr("listed/f", "system.posix_acl_access", []byte(list), 0); err != nil || os.Geteuid() != 0 {
		t.Skipf("needs root and access lists: %v", err)
	}
	s.ok(os.Chmod("foreign/f", 0o640))
	s.ok(os.Chown("foreign/f", -1, 7))
	for _, top := range []string{"listed", "foreign"} {
		s.did(s.Pack(s.ctx, top, top+".cff", nil))
		s.hasMode(top+".cff", 0o600)
	}
}

func TestAddingWhatIsPrivateWarns(t *testing.T) {
	s := newUsualScene(t)
	s.write("src/f", "public")
	s.write("src/key", "secret")
	s.ok(os.Chmod("src/key", 0o600))
	s.did(s.Pack(s.ctx, "src", "a.cff", &namespace.TransferOptions{Exclude: []string{"key"}}))
	s.hasMode("a.cff", 0o644)
	s.warns("", s.Copy, "src/f", "a.tar/")
	s.warns("than can read src/key", s.Pack, "src", "a.cff")
	s.warns("than can read src/key", s.Copy, "src/key", "a.tar/")
	s.warns("", s.Pack, "src", "private.cff")
	s.warns("than can read private.cff/f", s.Copy, "private.cff/f", "a.cff")
	s.warns("than can read src/key", s.Move, "src/key", "a.cff")
	s.lacks("src/key")
	s.hasMode("a.cff", 0o644)
}

func TestAFailedPrivateCopyLeavesNoFile(t *testing.T) {
	s := newUsualScene(t)
	s.write("src/key", "secret")
	s.ok(os.Chmod("src/key", 0o600))
	for _, dest := range []string{"a.cff", "a.zip"} {
		ctx, cancel := context.WithCancel(s.ctx)
		s.fails(context.Canceled)(s.Copy(ctx, "src", dest+"/", meanwhile(cancel)))
		s.lacks(dest)
	}
}
