//go:build linux

package namespace_test

import (
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/namespace"
)

// These tests hold that damage costs a transfer only the objects that need it.

func incompressible(seed byte) []byte {
	data := make([]byte, 200_000)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

// rot changes a bit in the middle of a file, most of which is what is to be damaged.
func (s scene) rot(path string) {
	file, err := os.ReadFile(path)
	s.ok(err)
	file[len(file)/2] ^= 1
	s.ok(os.WriteFile(path, file, 0))
}

// rotted makes a coffer whose object "bad" is damaged in what fill gave it.
func (s scene) rotted(path string, fill func(*coffer.Object) error) {
	db, err := coffer.Open(path, nil)
	s.ok(err)
	s.ok(db.Update(func(tx *coffer.Tx) error {
		s.ok(errors.Join(tx.WriteFile("a", []byte("first"), 0o644), tx.WriteFile("bad", nil, 0o644), tx.WriteFile("z", []byte("last"), 0o644)))
		bad, err := tx.Object("bad")
		s.ok(err)
		return tx.Try(func() error { return fill(bad) })
	}))
	s.ok(errors.Join(db.Compact(s.ctx, nil), db.Close()))
	s.rot(path)
}

func longHistory(o *coffer.Object) error {
	_, first := o.History().Add([]byte(hex.Dump(incompressible(1)[:50_000])), nil)
	_, second := o.History().Add([]byte("short\n"), nil)
	return errors.Join(first, second)
}

func TestDamageInASourceCostsOnlyItsObject(t *testing.T) {
	for name, fill := range map[string]func(*coffer.Object) error{
		"content": func(o *coffer.Object) error { return o.SetContent(incompressible(1)) },
		"value":   func(o *coffer.Object) error { return o.Put([]byte("k"), incompressible(1)) },
		"history": longHistory,
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t)
			s.rotted("src.cff", fill)
			s.write("top/bad", "older")
			s.did(s.Pack(s.ctx, "top", "old.cff", nil))
			for i, dest := range []string{"old.cff", "new.cff", "verified.cff"} {
				var skipped []error
				_, err := s.Pack(s.ctx, "src.cff", dest, &namespace.TransferOptions{Verify: i == 2, Skipped: func(err error) { skipped = append(skipped, err) }})
				if !errors.Is(err, namespace.ErrIncomplete) || len(skipped) != 1 || !strings.Contains(skipped[0].Error(), "src.cff/bad") {
					t.Fatalf("%s: %v, without %v", dest, err, skipped)
				}
				s.holds(dest+"/a", "first")
				s.holds(dest+"/z", "last")
			}
			s.holds("old.cff/bad", "older")
			s.fails(namespace.ErrIncomplete)(s.Move(s.ctx, "src.cff/bad", "old.cff/moved", nil))
			_, err := s.Open("src.cff/bad")
			s.ok(err)
		})
	}
}

func TestDamagedHistoryStopsNoPack(t *testing.T) {
	s := newScene(t)
	s.rotted("a.cff", longHistory)
	s.write("top/bad", "newer\n")
	s.write("top/z", "newer")
	h, err := s.Locate("other.cff/bad")
	s.ok(err)
	s.ok(h.Update(s.ctx, nil, func(o *coffer.Object) error { _, err := o.History().Add([]byte("newer\n"), nil); return err }))
	for _, src := range []string{"top", "other.cff"} {
		options, said := listening()
		s.did(s.Pack(s.ctx, src, "a.cff", options))
		if s.holds("a.cff/bad", "newer\n"); !strings.Contains(said.String(), "bad: it is stored, but its history is damaged") {
			t.Errorf("a pack of %s said %q", src, said)
		}
	}
}

func TestVerifyReadsPastTheCache(t *testing.T) {
	s := newScene(t)
	s.write("top/f", string(incompressible(1)))
	s.did(s.Pack(s.ctx, "top", "a.cff", nil))
	verify := func() error {
		return s.DiffWith(s.ctx, "top", "a.cff", &namespace.DiffOptions{Verify: true}, func(namespace.Change) error { return nil })
	}
	s.content("a.cff/f")
	s.ok(verify())
	s.rot("a.cff")
	if err := verify(); !errors.Is(err, coffer.ErrDamaged) {
		t.Errorf("diff gave %v", err)
	}
	options, said := listening()
	options.Verify = true
	if s.did(s.Pack(s.ctx, "top", "a.cff", options)); !strings.Contains(said.String(), "stored copy was damaged") {
		t.Errorf("pack said %q", said)
	}
	if s.ok(verify()); s.content("a.cff/f") != string(incompressible(1)) {
		t.Error("the file is not what its source is")
	}
}
