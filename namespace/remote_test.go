package namespace

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/remote"
)

// A webSite serves one coffer under several names, to those who know its token.
type webSite struct {
	t        *testing.T
	ns       *Namespace
	url, dir string
	requests atomic.Int64

	// replaceAt is the request from which on the files have another ETag.
	replaceAt atomic.Int64
}

const siteQuery = "?token=hunter2/"

func newWebSite(t *testing.T) *webSite {
	s := &webSite{t: t, dir: t.TempDir()}
	s.ns = New(&Options{SystemFile: filepath.Join(s.dir, "names.cff")})
	t.Cleanup(func() { s.ns.Close() })
	db, err := coffer.Open(filepath.Join(s.dir, "notes.cff"), nil)
	s.check(err)
	s.check(db.Update(func(tx *coffer.Tx) error {
		s.check(tx.WriteFile("a/b", []byte("old"), 0o644))
		_, err := tx.CreateSnapshot("v 1")
		for _, name := range []string{"a/b", "a b", "100%", "why?#", "in.cff/c"} {
			s.check(tx.WriteFile(name, []byte(name), 0o644))
		}
		for i := range byte(20) {
			noise := make([]byte, 100_000)
			_, _ = rand.NewChaCha8([32]byte{i}).Read(noise)
			s.check(tx.WriteFile(fmt.Sprint("big/", i), noise, 0o644))
		}
		return err
	}))
	s.check(os.Mkdir(filepath.Join(s.dir, "pub"), 0o777))
	for _, name := range []string{"pub/data.bin", "pub/me@home", "NOTES 2.CFF"} {
		s.check(db.CopyTo(t.Context(), filepath.Join(s.dir, name), nil))
	}
	s.check(db.Close())
	s.check(os.WriteFile(filepath.Join(s.dir, "CITATION.cff"), []byte("cff-version: 1.2.0"), 0o666))

	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		n, at := s.requests.Add(1), s.replaceAt.Load()
		w.Header().Set("ETag", fmt.Sprintf(`"%t"`, at > 0 && n >= at))
		if _, password, _ := r.BasicAuth(); password != "hunter2" || "?"+r.URL.RawQuery != siteQuery {
			w.WriteHeader(http.StatusForbidden)
			return
		}
		http.FileServer(http.Dir(s.dir)).ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	s.url = strings.Replace(server.URL, "://", "://me:hunter2@", 1)
	return s
}

func (s *webSite) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *webSite) path(rest string) string { return s.url + "/" + rest + siteQuery }

func (s *webSite) read(path string) (string, error) {
	var content bytes.Buffer
	h, err := s.ns.Locate(path)
	if err == nil {
		_, err = h.WriteTo(&content)
	}
	return content.String(), err
}

func (s *webSite) want(path, content string) {
	s.t.Helper()
	if got, err := s.read(path); got != content || err != nil {
		s.t.Errorf("%s: got %q, %v; want %q", path, got, err, content)
	}
}

func (s *webSite) wantError(err, class error, text string) {
	s.t.Helper()
	if err == nil || class != nil && !errors.Is(err, class) || !strings.Contains(err.Error(), text) || strings.Contains(err.Error(), "hunter2") {
		s.t.Errorf("got %v, want %v with %q and no secret", err, class, text)
	}
}

func second[T any](_ T, err error) error { return err }

func TestRemotePaths(t *testing.T) {
	s := newWebSite(t)
	for range 2 {
		s.requests.Store(0)
		for path, content := range map[string]string{
			"notes.cff/a/b": "a/b", "notes.cff//a/./b": "a/b", "notes.cff@1/a/b": "old", "notes.cff@v%201/a/b": "old",
			"notes.cff/a b": "a b", "notes.cff/a%20b": "a b", "notes.cff/100%": "100%", "notes.cff/why%3F#": "why?#",
			"notes.cff/in.cff/c": "in.cff/c", "NOTES 2.CFF@1/a/b": "old",
			"pub/data.bin/a/b": "a/b", "pub/data.bin@1/a/b": "old", "pub/me@home/a/b": "a/b", "pub/me@home@1/a/b": "old",
		} {
			s.want(s.path(path), content)
		}
	}
	if n := s.requests.Load(); n != 0 {
		t.Errorf("the second round took %d requests", n)
	}
	s.check(s.ns.Define(t.Context(), Process, "site", s.path("notes.cff")))
	s.want("site$a/b", "a/b")
	s.want("site/why?#", "why?#")
}

func TestRemoteErrors(t *testing.T) {
	s, ctx := newWebSite(t), t.Context()
	s.wantError(second(s.read(s.path("notes.cff/absent"))), fs.ErrNotExist, "/notes.cff/absent: no such file")
	s.wantError(second(s.read(s.path("notes.cff@9/a"))), fs.ErrNotExist, `/notes.cff: there is no snapshot "9"`)
	s.wantError(second(s.read(s.path("absent.cff/a"))), fs.ErrNotExist, "/absent.cff: the server answered 404")
	s.wantError(second(s.read(s.path("pub/absent/a"))), fs.ErrNotExist, "404")
	s.wantError(second(s.read(s.path("CITATION.cff"))), coffer.ErrNotCoffer, "/CITATION.cff")
	s.wantError(second(s.read(s.url+"/notes.cff/a/b")), fs.ErrPermission, "403")
	for _, path := range []string{"http://", "http://me:hunter2/x@127.0.0.1/a.cff", "http://me:hunter2?@127.0.0.1/a.cff", "s3://id:hunter2@bucket/a.cff"} {
		s.wantError(second(s.read(path)), fs.ErrInvalid, "")
	}

	local, file := filepath.Join(s.dir, "notes.cff"), s.path("notes.cff/a/b")
	for _, err := range []error{
		s.ns.Mkdir(ctx, s.path("new.cff/a")),
		s.ns.Remove(ctx, false, file),
		second(s.ns.Pack(ctx, s.dir, s.path("new.cff"), nil)),
		second(s.ns.Copy(ctx, local+"/a", s.path("notes.cff"), nil)),
		second(s.ns.Copy(ctx, local, s.path("new.cff"), nil)),
		second(s.ns.Move(ctx, file, filepath.Join(s.dir, "moved"), nil)),
		second(s.ns.Move(ctx, local+"/a", file, nil)),
	} {
		s.wantError(err, coffer.ErrReadOnly, "s3://")
	}
	s.wantError(second(s.ns.CheckArchive(ctx, s.path("CITATION.cff"), nil)), nil, "/CITATION.cff")
	s.wantError(s.ns.Remove(ctx, true, s.path("notes.cff")), nil, "whole coffer")
	s.wantError(second(s.ns.Unpack(ctx, local, s.path("notes.cff"), nil)), nil, "not a directory of the host")
	s.want(local+"/a/b", "a/b")
}

func TestRemoteFetchKeepsSnapshots(t *testing.T) {
	s := newWebSite(t)
	local := filepath.Join(s.dir, "local.cff")
	s.check(second(s.ns.Copy(t.Context(), s.path("notes.cff"), local, nil)))
	s.want(local+"@1/a/b", "old")
	s.check(s.ns.Diff(t.Context(), local, s.path("notes.cff"), func(c Change) error { return fmt.Errorf("%s differs", c.Path) }))
}

func TestRemoteReplacedDuringTransfer(t *testing.T) {
	for _, dest := range []string{"dir", "new.cff", "new.cff/below", "new.zip/"} {
		s := newWebSite(t)
		s.want(s.path("notes.cff/a/b"), "a/b")
		s.replaceAt.Store(s.requests.Load() + 2)
		options := &TransferOptions{Skipped: func(err error) { t.Errorf("%s: skipped %v", dest, err) }}
		_, err := s.ns.Copy(t.Context(), s.path("notes.cff"), s.dir+"/"+dest, options)
		s.wantError(err, remote.ErrChanged, "start again")
		if left, _ := filepath.Glob(filepath.Join(s.dir, "new.*")); left != nil {
			t.Errorf("%s: %v was left", dest, left)
		}
		s.check(second(s.ns.Copy(t.Context(), s.path("notes.cff"), s.dir+"/"+dest, options)))
	}
}
