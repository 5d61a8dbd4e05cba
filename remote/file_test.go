package remote

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
)

// faults is a server that never fails one range twice running, in seeded ways.
func faults(seed uint64) filter {
	var mu sync.Mutex
	random, failed := rand.New(rand.NewPCG(seed, 0)), map[string]bool{}
	return func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
		asked := r.Header.Get("Range")
		mu.Lock()
		fault, keep := random.IntN(12), random.IntN(3*blockSize)
		if failed[asked] {
			fault = -1
		}
		failed[asked] = true
		mu.Unlock()
		var first, last int
		_, _ = fmt.Sscanf(asked, "bytes=%d-%d", &first, &last)
		switch fault {
		case 0:
			w.WriteHeader(http.StatusServiceUnavailable)
		case 1:
			panic(http.ErrAbortHandler)
		case 2:
			next(&cutWriter{w, keep}, r)
		case 3:
			r.Header.Set("Range", fmt.Sprintf("bytes=%d-%d", first, min(last, first+keep)))
			fallthrough
		default:
			next(w, r)
		}
	}
}

type cutWriter struct {
	http.ResponseWriter
	left int
}

func (w *cutWriter) Write(p []byte) (int, error) {
	n, err := w.ResponseWriter.Write(p[:min(len(p), w.left)])
	if w.left -= n; n < len(p) {
		w.ResponseWriter.(http.Flusher).Flush()
		panic(http.ErrAbortHandler)
	}
	return n, err
}

func TestReadsMatchModel(t *testing.T) {
	for seed, size := range []int{0, 1, blockSize - 1, blockSize, blockSize + 1, 5 * blockSize, 1_000_003} {
		content := testkit.Noise(uint64(seed), size)
		s := newSite(t, content)
		s.use(faults(uint64(seed)))
		f, model := open(t, s.url, &Options{CacheSize: 8 * blockSize}), bytes.NewReader(content)
		if f.Size() != int64(size) {
			t.Fatalf("size %d, want %d", f.Size(), size)
		}
		var readers sync.WaitGroup
		for reader := range uint64(4) {
			readers.Go(func() {
				random := rand.New(rand.NewPCG(uint64(seed), reader))
				for range 100 {
					off, n := random.Int64N(int64(size)+10), 1+random.IntN(1<<random.IntN(18))
					got, want := make([]byte, n), make([]byte, n)
					gotN, gotErr := f.ReadAt(got, off)
					wantN, wantErr := model.ReadAt(want, off)
					if gotN != wantN || !errors.Is(gotErr, wantErr) || !bytes.Equal(got, want) {
						t.Errorf("size %d, %d bytes at %d: got %d, %v; want %d, %v", size, n, off, gotN, gotErr, wantN, wantErr)
						return
					}
				}
			})
		}
		readers.Wait()
		if used := f.blocks.Used(); used > 8*blockSize {
			t.Errorf("the cache holds %d bytes", used)
		}
	}
}

func TestRequestsAreSharedAndReadAhead(t *testing.T) {
	content := testkit.Noise(1, 8<<20)
	s := newSite(t, content)
	f := open(t, s.url, nil)
	var readers sync.WaitGroup
	for range 8 {
		readers.Go(func() { _, _ = f.ReadAt(make([]byte, 300_000), 5<<20) })
	}
	readers.Wait()
	if requests, sent := s.requests.Load(), s.bytes.Load(); requests != 2 || sent > 300_000+2*blockSize {
		t.Fatalf("eight reads of one range took %d requests and %d bytes", requests, sent)
	}
	for off := 0; off < len(content); off += 4096 {
		wantRange(t, f, content, off, 4096)
	}
	if requests, sent := s.requests.Load(), s.bytes.Load(); requests > 30 || sent != int64(len(content)) {
		t.Fatalf("reading in order took %d requests and %d bytes", requests, sent)
	}
}

func TestTransactionsCostNoRequests(t *testing.T) {
	live, path := sample(t, 1)
	testkit.Must(t, live.Update(func(tx *coffer.Tx) error { return tx.WriteFile("late", []byte("x"), 0o644) }))
	withLog, err := os.ReadFile(path)
	testkit.Must(t, err)
	for _, content := range [][]byte{sampleBytes(t, 1), withLog} {
		s := newSite(t, content)
		db := openCoffer(t, s.url)
		testkit.Must(t, readSample(t, db, 1))
		before := s.requests.Load()
		for range 3 {
			testkit.Must(t, readSample(t, db, 1))
		}
		if more := s.requests.Load() - before; more != 0 {
			t.Errorf("%d more requests", more)
		}
	}
}

func TestFailuresMidwayAreNotDamage(t *testing.T) {
	old := sampleBytes(t, 1)
	other := testkit.Noise(9, len(old))
	date := func(day int) http.Header {
		return http.Header{"Last-Modified": {time.Date(2020, 1, day, 0, 0, 0, 0, time.UTC).Format(http.TimeFormat)}}
	}
	for name, c := range map[string]struct {
		header http.Header
		change func(*site)
		class  error
		text   string
	}{
		"etag":      {http.Header{"Etag": {`"1"`}}, func(s *site) { s.replace(other, http.Header{"Etag": {`"2"`}}) }, ErrChanged, "start again"},
		"weak etag": {http.Header{"Etag": {`W/"1"`}}, func(s *site) { s.replace(other, http.Header{"Etag": {`W/"2"`}}) }, ErrChanged, ""},
		"date":      {date(1), func(s *site) { s.replace(other, date(2)) }, ErrChanged, ""},
		"longer":    {nil, func(s *site) { s.replace(testkit.Noise(9, len(old)+1), nil) }, ErrChanged, ""},
		"shorter":   {nil, func(s *site) { s.replace(other[:100], nil) }, ErrChanged, ""},
		"deleted":   {nil, func(s *site) { s.use(answer(http.StatusNotFound)) }, ErrChanged, ""},
		"expired":   {nil, func(s *site) { s.use(answer(http.StatusForbidden)) }, fs.ErrPermission, "403"},
		"hangs up":  {nil, func(s *site) { s.use(hangUp) }, nil, "tried 5 times"},
		"cut off": {nil, func(s *site) {
			s.use(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) { next(&cutWriter{w, 0}, r) })
		}, nil, "tried 5 times"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, nil)
			s.replace(old, c.header)
			db := openCoffer(t, s.url)
			c.change(s)
			err := readSample(t, db, 1)
			testkit.WantErrText(t, err, c.class, c.text)
			if !errors.Is(err, ErrFetch) || errors.Is(err, coffer.ErrDamaged) || errors.Is(err, fs.ErrNotExist) || errors.Is(err, io.EOF) {
				t.Fatalf("%v is of the wrong class", err)
			}
		})
	}
}

func TestWrongBytesAreDamage(t *testing.T) {
	content := sampleBytes(t, 1)
	content[len(content)/2] ^= 1
	testkit.WantErrText(t, readSample(t, openCoffer(t, newSite(t, content).url), 1), coffer.ErrDamaged, "checksum")
}

func TestOutageIsBoundedAndPasses(t *testing.T) {
	set(t, &restAfterOutage, time.Hour)
	content := testkit.Noise(1, 1<<20)
	s := newSite(t, content)
	f := open(t, s.url, nil)
	s.use(answer(http.StatusBadGateway))
	for off := int64(1); off < 10; off++ {
		_, err := f.ReadAt(make([]byte, 1), off*blockSize)
		testkit.WantErrText(t, err, nil, "502 Bad Gateway (tried 5 times)")
	}
	if requests := s.requests.Load(); requests != 1+maxAttempts {
		t.Fatalf("%d requests", requests)
	}
	s.use(nil)
	f.retryAfter = time.Time{}
	wantRange(t, f, content, 0, len(content))
}

func TestRetryAfter(t *testing.T) {
	for value, want := range map[string]time.Duration{"": 0, "soon": 0, "3": 3 * time.Second, "99999999999": maxRetryAfter, "Fri, 01 Jan 2100 00:00:00 GMT": maxRetryAfter} {
		if got, _ := mayPass(&refusal{status: 429, retryAfter: retryAfter(http.Header{"Retry-After": {value}})}); got != want {
			t.Errorf("%q: %v, want %v", value, got, want)
		}
	}
}

func TestStallEndsByTimeoutContextOrClose(t *testing.T) {
	s := newSite(t, testkit.Noise(1, 1<<20))
	f := open(t, s.url, nil)
	arrived := make(chan bool, 100)
	s.use(func(_ http.ResponseWriter, r *http.Request, _ http.HandlerFunc) {
		arrived <- true
		<-r.Context().Done()
	})
	go func() { <-arrived; f.Close() }()
	_, err := f.ReadAt(make([]byte, 1), 1<<19)
	testkit.WantErrText(t, err, fs.ErrClosed, "")

	ctx, cancel := context.WithCancel(t.Context())
	go func() { <-arrived; cancel() }()
	_, err = Open(ctx, s.url, nil)
	testkit.WantErrText(t, err, context.Canceled, "")

	_, err = Open(t.Context(), s.url, &Options{Timeout: 10 * time.Millisecond})
	testkit.WantErrText(t, err, nil, "stalled for 10ms (tried 5 times)")
}

func TestOpenErrorsAreClearAndKeepSecrets(t *testing.T) {
	withHeader := func(name, value string, status int) filter {
		return func(w http.ResponseWriter, _ *http.Request, _ http.HandlerFunc) {
			w.Header().Set(name, value)
			w.WriteHeader(status)
		}
	}
	for text, c := range map[string]struct {
		filter filter
		class  error
	}{
		"404 Not Found":      {answer(http.StatusNotFound), fs.ErrNotExist},
		"401 Unauthorized":   {answer(http.StatusUnauthorized), fs.ErrPermission},
		"connection failed":  {hangUp, nil},
		"compresses":         {withHeader("Content-Encoding", "gzip", 200), ErrNoRanges},
		`sent "bytes 5-9/9"`: {withHeader("Content-Range", "bytes 5-9/9", 206), ErrNoRanges},
		"more than 10 times": {withHeader("Location", "/b?hunter2", 302), nil},
		"malformed address":  {withHeader("Location", "/%zz?hunter2", 302), nil},
		"download it": {func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
			r.Header.Del("Range")
			next(w, r)
		}, ErrNoRanges},
	} {
		s := newSite(t, testkit.Noise(1, 1<<17))
		s.use(c.filter)
		_, err := Open(t.Context(), strings.Replace(s.url, "://", "://hunter2:hunter2@", 1)+"?token=hunter2", nil)
		if testkit.WantErrText(t, err, c.class, text); strings.Contains(err.Error(), "hunter2") || !strings.Contains(err.Error(), s.url) {
			t.Errorf("%v should name the URL and no more", err)
		}
	}
	for _, url := range []string{"", "hunter2", "ftp://u:hunter2@127.0.0.1/a", "http:///a?hunter2", "http://u:hunter2/x@127.0.0.1/a", "s3://id:hunter2@bucket/a", "s3://id:hunter2/x@bucket/a", "s3://bucket"} {
		_, err := Open(t.Context(), url, nil)
		if testkit.WantErrText(t, err, fs.ErrInvalid, ""); strings.Contains(err.Error(), "hunter2") {
			t.Error(err)
		}
	}
}

func TestRedirectIsRememberedUntilItExpires(t *testing.T) {
	content := testkit.Noise(1, 1<<20)
	front, back := newSite(t, nil), newSite(t, content)
	var signature atomic.Int64
	front.use(func(w http.ResponseWriter, r *http.Request, _ http.HandlerFunc) {
		if _, password, _ := r.BasicAuth(); password != "word" || r.URL.RawQuery != "token=1" {
			t.Errorf("the password is %q and the query %q", password, r.URL.RawQuery)
		}
		http.Redirect(w, r, fmt.Sprint(back.url, "?", signature.Load()), http.StatusFound)
	})
	back.use(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
		if r.URL.RawQuery != fmt.Sprint(signature.Load()) || r.Referer() != "" {
			w.WriteHeader(http.StatusForbidden)
			return
		}
		next(w, r)
	})
	f := open(t, strings.Replace(front.url, "://", "://user:word@", 1)+"?token=1", nil)
	wantRange(t, f, content, 300_000, 10)
	signature.Add(1)
	wantRange(t, f, content, 600_000, 10)
	wantRange(t, f, content, 900_000, 10)
	if requests := front.requests.Load(); requests != 2 {
		t.Fatalf("%d redirects", requests)
	}
}

func TestPasswordFollowsRedirectsWithinItsOrigin(t *testing.T) {
	content := testkit.Noise(1, 1<<20)
	home, other := newSite(t, content), newSite(t, nil)
	home.use(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
		switch _, password, _ := r.BasicAuth(); {
		case password != "word":
			w.WriteHeader(http.StatusUnauthorized)
		case r.URL.RawQuery == "near":
			http.Redirect(w, r, home.url, http.StatusFound)
		case r.URL.RawQuery == "far":
			http.Redirect(w, r, other.url, http.StatusFound)
		default:
			next(w, r)
		}
	})
	other.use(func(w http.ResponseWriter, r *http.Request, _ http.HandlerFunc) {
		if r.Header.Get("Authorization") != "" {
			t.Error("the password went to another port")
		}
		http.Redirect(w, r, home.url, http.StatusFound)
	})
	for _, query := range []string{"?near", "?far"} {
		wantRange(t, open(t, strings.Replace(home.url, "://", "://user:word@", 1)+query, nil), content, 600_000, 10)
	}
	first := &url.URL{Scheme: "https", Host: "a.example"}
	for address, same := range map[string]bool{
		"https://A.example:443/b": true, "http://a.example:443": false, "https://b.a.example": false, "https://a.example:444": false,
	} {
		if u, err := url.Parse(address); err != nil || (origin(u) == origin(first)) != same {
			t.Errorf("%s: %v", address, err)
		}
	}
}

func TestTLS(t *testing.T) {
	content, plain := testkit.Noise(1, 1<<18), newSite(t, nil)
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/down" {
			http.Redirect(w, r, plain.url, http.StatusFound)
			return
		}
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(content))
	}))
	server.EnableHTTP2 = true
	server.StartTLS()
	defer server.Close()
	trusting := &Options{Transport: server.Client().Transport}
	wantRange(t, open(t, server.URL, trusting), content, 0, len(content))
	_, err := Open(t.Context(), server.URL+"/down", trusting)
	testkit.WantErrText(t, err, nil, "from https to http")
	_, err = Open(t.Context(), server.URL, nil)
	if testkit.WantErrText(t, err, nil, "certificate"); strings.Contains(err.Error(), "tried") {
		t.Error(err)
	}
}
