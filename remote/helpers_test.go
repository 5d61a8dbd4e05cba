package remote

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
)

// TestMain hides the user's AWS settings, and lets nothing but loopback be dialled.
func TestMain(m *testing.M) {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AWS_") {
			os.Unsetenv(name)
		}
	}
	os.Unsetenv("COFFER_S3_UNCONDITIONAL")
	os.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	os.Setenv("AWS_CONFIG_FILE", os.DevNull)
	os.Setenv("AWS_SHARED_CREDENTIALS_FILE", os.DevNull)
	transport := defaultTransport().(*http.Transport)
	transport.Proxy = nil
	transport.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		if !strings.HasPrefix(address, "127.0.0.1:") {
			panic("a test dials " + address)
		}
		return new(net.Dialer).DialContext(ctx, network, address)
	}
	firstPause = time.Millisecond
	os.Exit(m.Run())
}

func set[T any](t *testing.T, variable *T, value T) {
	was := *variable
	*variable = value
	t.Cleanup(func() { *variable = was })
}

// A site serves one file under any path, and counts.
type site struct {
	url             string
	requests, bytes atomic.Int64

	mu      sync.Mutex
	content []byte
	header  http.Header
	filter  filter
}

// A filter stands in front of a server.
type filter func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc)

func newSite(t *testing.T, content []byte) *site {
	s := &site{content: content, header: http.Header{"Etag": {`"1"`}}}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.requests.Add(1)
		s.mu.Lock()
		content, header, filter := s.content, s.header, s.filter
		s.mu.Unlock()
		serve := func(w http.ResponseWriter, r *http.Request) {
			for name, values := range header {
				w.Header()[name] = values
			}
			w.Header().Set("Content-Type", "application/octet-stream")
			http.ServeContent(countingWriter{w, &s.bytes}, r, "", time.Time{}, bytes.NewReader(content))
		}
		if filter == nil {
			serve(w, r)
		} else {
			filter(w, r, serve)
		}
	}))
	t.Cleanup(server.Close)
	s.url = server.URL + "/a.cff"
	return s
}

type countingWriter struct {
	http.ResponseWriter
	bytes *atomic.Int64
}

func (w countingWriter) Write(p []byte) (int, error) {
	w.bytes.Add(int64(len(p)))
	return w.ResponseWriter.Write(p)
}

func (s *site) replace(content []byte, header http.Header) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.content, s.header = content, header
}

func (s *site) use(f filter) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.filter = f
}

func answer(status int) filter {
	return func(w http.ResponseWriter, _ *http.Request, _ http.HandlerFunc) { w.WriteHeader(status) }
}

func hangUp(http.ResponseWriter, *http.Request, http.HandlerFunc) { panic(http.ErrAbortHandler) }

func open(t *testing.T, url string, options *Options) *File {
	t.Helper()
	f, err := Open(t.Context(), url, options)
	testkit.Must(t, err)
	t.Cleanup(func() { f.Close() })
	return f
}

func openCoffer(t *testing.T, url string) *coffer.DB {
	t.Helper()
	f := open(t, url, nil)
	db, err := coffer.OpenReader(f, f.Size(), nil)
	testkit.Must(t, err)
	t.Cleanup(func() { db.Close() })
	return db
}

func wantRange(t *testing.T, f *File, content []byte, off, n int) {
	t.Helper()
	got := make([]byte, n)
	if _, err := f.ReadAt(got, int64(off)); err != nil || !bytes.Equal(got, content[off:off+n]) {
		t.Fatalf("%d bytes at %d are wrong: %v", n, off, err)
	}
}

const sampleFiles, sampleSize = 8, 100_000

// sample returns an open coffer of files f0, f1…, with a snapshot, and its path.
func sample(t *testing.T, seed byte) (*coffer.DB, string) {
	path := filepath.Join(t.TempDir(), "a.cff")
	db, err := coffer.Open(path, nil)
	testkit.Must(t, err)
	t.Cleanup(func() { db.Close() })
	testkit.Must(t, db.Update(func(tx *coffer.Tx) error {
		for i := range byte(sampleFiles) {
			testkit.Must(t, tx.WriteFile(fmt.Sprint("f", i), testkit.Noise(uint64(seed+i), sampleSize), 0o644))
		}
		_, err := tx.CreateSnapshot("first")
		return err
	}))
	return db, path
}

// readSample reads all files of the snapshot, and fails the test on wrong bytes.
func readSample(t *testing.T, db *coffer.DB, seed byte) error {
	return db.View(func(tx *coffer.Tx) error {
		then, err := tx.At("first")
		for i := byte(0); i < sampleFiles && err == nil; i++ {
			var got []byte
			if got, err = then.ReadFile(fmt.Sprint("f", i)); err == nil && !bytes.Equal(got, testkit.Noise(uint64(seed+i), sampleSize)) {
				t.Errorf("f%d is wrong", i)
			}
		}
		return err
	})
}

func sampleBytes(t *testing.T, seed byte) []byte {
	db, path := sample(t, seed)
	testkit.Must(t, db.Close())
	data, err := os.ReadFile(path)
	testkit.Must(t, err)
	return data
}
