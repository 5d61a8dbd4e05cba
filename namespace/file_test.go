//go:build linux

package namespace_test

import (
	"errors"
	"io"
	"os"
	"testing"

	"github.com/cofferfs/coffer/namespace"
)

func TestOneWayToEditAnyFile(t *testing.T) {
	for _, path := range []string{"dir/f", "a.cff/dir/f", "MEMORY/f"} {
		t.Run(path, func(t *testing.T) {
			s := newScene(t)
			h, err := s.Locate(path)
			s.ok(err)
			s.ok(h.UpdateFile(s.ctx, func(namespace.File) error { return nil }))
			s.holds(path, "")
			s.ok(h.UpdateFile(s.ctx, func(f namespace.File) error { _, err := io.WriteString(f, "one two three"); return err }))
			s.ok(h.UpdateFile(s.ctx, func(f namespace.File) error {
				first := make([]byte, 3)
				_, err := io.ReadFull(f, first)
				_, writeErr := f.WriteAt(first, 4)
				return errors.Join(err, writeErr, f.Truncate(7))
			}))
			s.fails(io.ErrClosedPipe)(namespace.Result{}, h.UpdateFile(s.ctx, func(f namespace.File) error {
				return errors.Join(f.Truncate(0), io.ErrClosedPipe)
			}))
			s.ok(h.ViewFile(func(r *io.SectionReader) error {
				text, err := io.ReadAll(r)
				if string(text) != "one one" {
					t.Errorf("it holds %q", text)
				}
				return err
			}))
		})
	}
}

func TestEditingAHostFileLosesNothing(t *testing.T) {
	s := newScene(t)
	s.write("f", "old")
	s.ok(os.Chmod("f", 0o640))
	s.ok(os.Symlink("f", "link"))
	h, err := s.Open("link")
	s.ok(err)
	s.ok(h.UpdateFile(s.ctx, func(f namespace.File) error { return f.Truncate(1) }))
	s.holds("f", "o")
	s.hasMode("f", 0o640)
	if h.UpdateFile(s.ctx, func(namespace.File) error { s.write("f", "theirs"); return nil }) == nil {
		t.Error("no error")
	}
	s.holds("f", "theirs")
}
