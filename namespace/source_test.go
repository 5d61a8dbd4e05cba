//go:build linux

package namespace_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/namespace"
)

// These tests hold that what is stored is what the source held, or the user is told.

// listening returns options that collect the warnings.
func listening() (*namespace.TransferOptions, *strings.Builder) {
	said := new(strings.Builder)
	return &namespace.TransferOptions{Warn: func(err error) { fmt.Fprintln(said, err) }}, said
}

func (s scene) content(path string) string {
	s.Helper()
	h, err := s.Open(path)
	s.ok(err)
	var content strings.Builder
	_, err = h.WriteTo(&content)
	s.ok(err)
	return content.String()
}

func TestFileThatChangesOnceIsReadAgain(t *testing.T) {
	const mib = 1 << 20
	for _, dest := range []string{"new.cff/", "old.cff/", "out/"} {
		for _, sizes := range [][2]int{{9, 9}, {9, 3 * mib}, {3 * mib, 3 * mib}, {3 * mib, 9}, {3 * mib, 0}} {
			t.Run(fmt.Sprint(dest, sizes), func(t *testing.T) {
				s := newScene(t)
				s.write("top/f", "older")
				s.did(s.Copy(s.ctx, "top/.", "old.cff/", nil))
				s.write("top/f", strings.Repeat("1", sizes[0]))
				want, changed := strings.Repeat("2", sizes[1]), false
				options, said := listening()
				options.Progress = func(int64) {
					if !changed {
						changed = true
						s.write("top/f", want)
					}
				}
				s.did(s.Copy(s.ctx, "top/.", dest, options))
				if got := s.content(dest + "f"); got != want || said.Len() > 0 {
					t.Errorf("got %d bytes, %d of them old: %s", len(got), strings.Count(got, "1"), said)
				}
			})
		}
	}
}

func TestFileThatKeepsChangingIsNamed(t *testing.T) {
	for _, dest := range []string{"a.cff/", "out/", "a.tar/", "a.zip/", "a.shk/"} {
		t.Run(dest, func(t *testing.T) {
			s := newScene(t)
			s.write("top/log", strings.Repeat("1", 3<<20))
			s.ok(os.Chtimes("top/log", time.Time{}, time.Now().Add(-time.Hour)))
			log, err := os.OpenFile("top/log", os.O_WRONLY|os.O_APPEND, 0)
			s.ok(err)
			defer log.Close()
			options, said := listening()
			options.Progress = func(int64) { _, _ = log.WriteString("more") }
			s.did(s.Copy(s.ctx, "top/.", dest, options))
			h, err := s.Open(dest + "log")
			s.ok(err)
			info, err := h.Stat()
			if s.ok(err); strings.Count(said.String(), "/log: it changed") != 1 || info.Size < 3<<20 || dest == "a.cff/" && info.Fingerprint != 0 {
				t.Errorf("%d bytes with fingerprint %x, and the warnings %q", info.Size, info.Fingerprint, said)
			}
		})
	}
}

func TestSizesThatLie(t *testing.T) {
	for _, path := range []string{"/proc/version", "/sys/devices/system/cpu/online"} { // they claim 0 and 4096
		want, err := os.ReadFile(path)
		if err != nil {
			t.Skip(err)
		}
		s := newScene(t)
		s.write("empty", "")
		for _, dest := range []string{"a.cff/f", "f", "a.tar/f", "a.zip/f", "a.shk/f"} {
			s.did(s.Copy(s.ctx, path, dest, nil))
			s.holds(dest, string(want))
		}
		for other, differs := range map[string]bool{"a.cff/f": false, "empty": true} {
			var aspects []string
			s.ok(s.Diff(s.ctx, path, other, func(c namespace.Change) error { aspects = c.Aspects; return nil }))
			if strings.Contains(fmt.Sprint(aspects), "content") != differs {
				t.Errorf("%s and %s differ in %v", path, other, aspects)
			}
		}
	}
}

func TestDescriptorStandsForWhatItGives(t *testing.T) {
	s := newScene(t)
	pipe := func() (path string, w *os.File) {
		r, w, err := os.Pipe()
		s.ok(err)
		t.Cleanup(func() { r.Close(); w.Close() })
		return fmt.Sprint("/dev/fd/", r.Fd()), w
	}
	for _, dest := range []string{"a.cff/f", "f", "a.tar/f", "a.zip/f", "a.shk/f"} {
		for _, want := range []string{"", "dump", strings.Repeat("long", 600_000)} {
			path, w := pipe()
			go func() { _, _ = w.WriteString(want); w.Close() }()
			s.did(s.Copy(s.ctx, path, dest, nil))
			if got := s.content(dest); got != want {
				t.Errorf("%s has %d bytes, want %d", dest, len(got), len(want))
			}
		}
	}
	s.write("plain", "text")
	f, err := os.Open("plain")
	s.ok(err)
	defer f.Close()
	s.did(s.Copy(s.ctx, fmt.Sprint("/proc/self/fd/", f.Fd()), "a.cff/f", nil))

	silent, _ := pipe()
	ctx, cancel := context.WithTimeout(s.ctx, 50*time.Millisecond)
	defer cancel()
	s.fails(context.DeadlineExceeded)(s.Copy(ctx, silent, "a.cff/f", nil))
	s.holds("a.cff/f", "text")
}

func TestPathTooLongCostsOnlyItself(t *testing.T) {
	s := newScene(t)
	s.write("top/a", "first")
	s.write("top/z", "last")
	root, err := os.OpenRoot("top")
	s.ok(err)
	s.ok(errors.Join(root.MkdirAll(strings.Repeat(strings.Repeat("d", 250)+"/", 70), 0o755), root.Close()))
	for range 2 {
		_, err := s.Pack(s.ctx, "top", "a.cff", nil)
		if !errors.Is(err, namespace.ErrIncomplete) || !errors.Is(err, coffer.ErrTooLarge) || len(err.Error()) > 600 {
			t.Fatalf("%.700v", err)
		}
		s.holds("a.cff/a", "first")
		s.holds("a.cff/z", "last")
	}
	s.did(s.Unpack(s.ctx, "a.cff", "out", nil))
}

func TestVerifyFindsWhatFingerprintsHide(t *testing.T) {
	s := newScene(t)
	content := map[string]string{}
	for i, name := range []string{"rotted", "sound", "stale"} {
		data := make([]byte, 300_000)
		_, _ = rand.NewChaCha8([32]byte{byte(i)}).Read(data)
		content[name] = string(data)
		s.write("top/"+name, content[name])
	}
	time.Sleep(30 * time.Millisecond) // a fresh file gets no fingerprint
	s.did(s.Pack(s.ctx, "top", "a.cff", nil))
	h, err := s.Open("a.cff/stale")
	s.ok(err)
	s.ok(h.Update(s.ctx, nil, func(o *coffer.Object) error {
		info, err := o.Info()
		if info.Fingerprint == 0 {
			return errors.ErrUnsupported
		}
		return errors.Join(err, o.SetContent(make([]byte, info.Size)), o.SetMeta(info.Meta), o.SetFingerprint(info.Fingerprint))
	}))
	s.ok(s.Close())
	file, err := os.ReadFile("a.cff")
	s.ok(err)
	file[bytes.Index(file, []byte(content["rotted"][1000:1032]))] ^= 1
	s.ok(os.WriteFile("a.cff", file, 0))
	s.Namespace = namespace.New(&namespace.Options{SystemFile: "names.cff"})
	defer s.Close()

	diff := func(a, b string, verify bool, want string) {
		t.Helper()
		var found []string
		options := &namespace.DiffOptions{Verify: verify, Skipped: func(err error) { found = append(found, strings.Fields(err.Error())[1]) }}
		err := s.DiffWith(s.ctx, a, b, options, func(c namespace.Change) error { found = append(found, c.Path); return nil })
		if got := strings.Join(found, " "); got != want || errors.Is(err, namespace.ErrIncomplete) != strings.Contains(want, ":") {
			t.Errorf("%s and %s: found %q, want %q: %v", a, b, got, want, err)
		}
	}
	diff("top", "a.cff", false, "")
	diff("top", "a.cff", true, "a.cff/rotted: stale")
	diff("a.cff@1", "a.cff", true, "a.cff@1/rotted: stale")

	options, said := listening()
	options.Verify = true
	s.did(s.Pack(s.ctx, "top", "a.cff", options))
	if got := said.String(); !strings.Contains(got, "rotted: its stored copy was damaged") || !strings.Contains(got, "stale: it differed") || strings.Contains(got, "sound") {
		t.Errorf("pack said %q", got)
	}
	diff("top", "a.cff", true, "")
	said.Reset()
	if s.did(s.Pack(s.ctx, "top", "a.cff", options)); said.Len() > 0 {
		t.Errorf("a second pack said %q", said)
	}
}

func TestPipeIsReadBeforeTheWriteLock(t *testing.T) {
	s := newScene(t)
	r, w, err := os.Pipe()
	s.ok(err)
	defer r.Close()
	ctx, cancel := context.WithTimeout(s.ctx, 20*time.Second)
	defer cancel()
	want := strings.Repeat("more than a pipe holds", 10_000)
	feeder, err := s.Locate("a.cff/table")
	s.ok(err)
	go func() {
		defer w.Close()
		_, _ = w.WriteString(want) // so the copy has begun
		_ = feeder.Update(ctx, nil, func(o *coffer.Object) error { return o.Put([]byte("k"), nil) })
	}()
	s.did(s.Copy(ctx, fmt.Sprint("/dev/fd/", r.Fd()), "a.cff/f", nil))
	s.holds("a.cff/f", want)
}
