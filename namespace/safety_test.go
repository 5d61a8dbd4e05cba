//go:build linux

package namespace_test

import (
	"fmt"
	"io/fs"
	"os"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/namespace"
)

func TestSourceIsNeverReplacedByWhatItHolds(t *testing.T) {
	for _, file := range []string{"a.cff", "a.zip", "a.shk"} {
		for _, inner := range []string{"", "/below"} { // a file in its way, and a directory
			t.Run(file+inner, func(t *testing.T) {
				s := newScene(t)
				s.write("src/d/"+file+inner, "inner")
				s.write("src/d/other", "other")
				s.ok(os.Mkdir("d", 0o755))
				source := "d/" + file
				s.did(s.Copy(s.ctx, "src/.", source+"/", nil))
				s.fails(namespace.ErrIncomplete)(s.Unpack(s.ctx, source, ".", &namespace.TransferOptions{Overwrite: true}))
				s.fails(namespace.ErrIncomplete)(s.Copy(s.ctx, source+"/d/.", "d", nil))
				if file != "a.zip" { // nothing moves out of a zip file
					s.fails(namespace.ErrIncomplete)(s.Move(s.ctx, source+"/d", ".", nil))
				}
				s.holds(source+"/d/"+file+inner, "inner")
				s.holds("d/other", "other")
			})
		}
	}
}

func TestRemoveRefusesDots(t *testing.T) {
	s := newScene(t)
	s.write("d/e/f", "kept")
	for _, path := range []string{"d/e/..", "d/e/../", "d/e/./", "d/."} {
		s.fails(fs.ErrInvalid)(namespace.Result{}, s.Remove(s.ctx, true, "d/e/f", path))
		s.holds("d/e/f", "kept")
	}
}

func TestOpenFileIsNotReplaced(t *testing.T) {
	s := newScene(t)
	s.write("log", "so far")
	s.write("new", "new")
	log, err := os.Open("log")
	s.ok(err)
	defer log.Close()
	if _, err := s.Copy(s.ctx, "new", fmt.Sprint("/dev/fd/", log.Fd()), nil); err == nil {
		t.Error("no error")
	}
	s.holds("log", "so far")
}

func TestMoveOnTheHostGoesWhereCopyWould(t *testing.T) {
	s := newScene(t)
	s.write("f", "moved")
	s.write("real/sub/f", "")
	s.write("other/f", "kept")
	s.ok(os.Symlink("../real/sub", "other/link"))
	s.did(s.Move(s.ctx, "f", "new/", nil))
	s.did(s.Move(s.ctx, "new/f", "other/link/..", nil))
	s.holds("real/f", "moved")
	s.holds("other/f", "kept")
}

func TestPlainDirectoryLeavesFacets(t *testing.T) {
	s := newScene(t)
	s.ok(s.Mkdir(s.ctx, "a.cff/from/keys", "a.cff/from/both"))
	h, err := s.Locate("a.cff/to/keys")
	s.ok(err)
	s.ok(h.Update(s.ctx, nil, func(o *coffer.Object) error { return o.Put([]byte("k"), nil) }))
	s.write("f", "content")
	s.did(s.Copy(s.ctx, "f", "a.cff/to/both", nil))
	s.did(s.Copy(s.ctx, "f", "a.cff/to/both/child", nil))

	s.did(s.Copy(s.ctx, "a.cff/from/.", "a.cff/to", nil))
	s.fails(fs.ErrExist)(s.Move(s.ctx, "a.cff/from/keys", "a.cff/to", nil))
	s.holds("a.cff/to/both", "content")
	s.ok(h.View(func(o *coffer.Object) error { _, err := o.Get([]byte("k")); return err }))
}

func TestStandInNamedInAPath(t *testing.T) {
	s := newScene(t)
	s.write("src/a:b/c?", "content")
	s.ok(os.Symlink("a:b/c?", "src/link"))
	s.did(s.Unpack(s.ctx, "src", "card", &namespace.TransferOptions{Host: "windows"}))
	s.holds("card/a:b/c?", "content")
	s.holds("card/a%3Ab/c%3F", "content")

	s.ok(s.Mkdir(s.ctx, "a.cff"))
	for _, path := range []string{"card/a%3Ab/", "card/a%3Ab/c%3F", "card/link"} {
		s.did(s.Copy(s.ctx, path, "a.cff/", nil))
	}
	for _, path := range []string{"a.cff/a:b/c?", "a.cff/c?", "a.cff/link"} {
		s.holds(path, "content")
	}
	s.fails(namespace.ErrIncomplete)(s.Copy(s.ctx, "card/a:b", "card", nil))
}

func TestLinkDoesNotReplaceItsTarget(t *testing.T) {
	s := newScene(t)
	s.write("d/f", "kept")
	s.ok(os.Symlink("f", "d/link"))
	s.did(s.Pack(s.ctx, "d", "a.cff", nil))
	for _, top := range []string{"d", "a.cff"} {
		s.fails(fs.ErrInvalid)(s.Copy(s.ctx, top+"/link", top+"/f", nil))
		s.fails(fs.ErrInvalid)(s.Move(s.ctx, top+"/link", top+"/f", nil))
		s.did(s.Move(s.ctx, top+"/link", top+"/other", nil))
		s.holds(top+"/other", "kept")
	}
}
