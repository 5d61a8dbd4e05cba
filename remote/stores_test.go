package remote

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/minio/minio-go/v7"
)

// These tests imitate the ways in which real stores differ.

func refuse(w http.ResponseWriter, r *http.Request, status int, code string) {
	_, _ = io.Copy(io.Discard, r.Body)
	w.WriteHeader(status)
	fmt.Fprintf(w, "<Error><Code>%s</Code></Error>", code)
}

// overtaking returns a filter that publishes another sample before the nth
// request that would make the object, and otherwise is store.
func overtaking(t *testing.T, use func(filter), store filter, n int64, seed byte) filter {
	theirs, _ := sample(t, seed)
	var seen atomic.Int64
	return func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
		if commits(r) && seen.Add(1) == n {
			use(nil)
			if err := Publish(t.Context(), theirs, object, nil, nil); err != nil {
				t.Error(err)
			}
			use(store)
		}
		store(w, r, next)
	}
}

func TestStoreThatMatchesOnlyBareETags(t *testing.T) {
	ceph := func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
		if match := r.Header.Get("If-Match"); strings.HasPrefix(match, `"`) {
			refuse(w, r, http.StatusPreconditionFailed, "PreconditionFailed")
			return
		} else if match != "" {
			r.Header.Set("If-Match", `"`+match+`"`)
		}
		next(w, r)
	}
	bothWays(t, func(t *testing.T) {
		_, use := newStore(t)
		use(ceph)
		publishReadAndReplace(t, object)
		ours, _ := sample(t, 1)
		for n := range byte(2) { // the unquoted write is still conditional
			use(overtaking(t, use, ceph, int64(n+1), 100+n))
			testkit.WantErrText(t, Publish(t.Context(), ours, object, nil, nil), ErrChanged, "left alone")
			testkit.Must(t, readSample(t, openCoffer(t, object), 100+n))
		}
		use(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
			if commits(r) {
				r.Header.Set("If-Match", `"never"`)
			}
			next(w, r)
		})
		testkit.WantErrText(t, Publish(t.Context(), ours, object, nil, nil), nil, "has not changed")
	})
}

func TestConflictingWritesAreRepeated(t *testing.T) {
	bothWays(t, func(t *testing.T) {
		_, use := newStore(t)
		var conflicts atomic.Int64
		var void sync.Map
		store := func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
			id := r.URL.Query().Get("uploadId")
			if _, again := void.Load(id); again && id != "" && r.Method != http.MethodDelete {
				t.Error("an upload was used after its conflict")
			}
			if commits(r) && conflicts.Add(-1) >= 0 {
				void.Store(id, true)
				refuse(w, r, http.StatusConflict, "ConditionalRequestConflict")
				return
			}
			next(w, r)
		}
		use(store)
		for _, seed := range []byte{1, 50} { // first for a new object, then for an existing one
			db, _ := sample(t, seed)
			var sent int64
			conflicts.Store(2)
			testkit.Must(t, Publish(t.Context(), db, object, func(n int64) { sent += n }, nil))
			testkit.Must(t, readSample(t, openCoffer(t, object), seed))
			if size := open(t, object, nil).Size(); sent != size {
				t.Errorf("progress came to %d of %d", sent, size)
			}
		}
		db, _ := sample(t, 1)
		conflicts.Store(100)
		testkit.WantErrText(t, Publish(t.Context(), db, object, nil, nil), nil, "tried 5 times")
		use(overtaking(t, use, store, 1, 100))
		testkit.WantErrText(t, Publish(t.Context(), db, object, nil, nil), ErrChanged, "left alone")
		testkit.Must(t, readSample(t, openCoffer(t, object), 100))
	})
}

func TestStoreThatRefusesConditions(t *testing.T) {
	b2 := func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
		if r.Header.Get("If-Match")+r.Header.Get("If-None-Match") != "" {
			refuse(w, r, http.StatusNotImplemented, "NotImplemented")
			return
		}
		next(w, r)
	}
	bothWays(t, func(t *testing.T) {
		_, use := newStore(t)
		use(b2)
		db, _ := sample(t, 1)
		testkit.WantErrText(t, Publish(t.Context(), db, object, nil, nil), nil, "COFFER_S3_UNCONDITIONAL=1")
		testkit.Must(t, Publish(t.Context(), db, object, nil, &Options{Unconditional: true}))
		t.Setenv("COFFER_S3_UNCONDITIONAL", "1")
		publishReadAndReplace(t, object)

		use(overtaking(t, use, b2, 1, 100))
		testkit.WantErrText(t, Publish(t.Context(), db, object, nil, nil), ErrChanged, "left alone")
		use(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
			if r.Method == http.MethodGet {
				w.WriteHeader(http.StatusForbidden)
			} else {
				b2(w, r, next)
			}
		})
		testkit.WantErrText(t, Publish(t.Context(), db, object, nil, nil), fs.ErrPermission, "allowed to read")
		use(nil)
		testkit.Must(t, readSample(t, openCoffer(t, object), 100))
	})
}

func TestBucketInAnotherRegion(t *testing.T) {
	bothWays(t, func(t *testing.T) {
		_, use := newStore(t)
		for _, status := range []int{http.StatusMovedPermanently, http.StatusBadRequest} {
			var misses atomic.Int64
			use(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
				if strings.Contains(r.Header.Get("Authorization"), "/eu-west-3/") {
					next(w, r)
					return
				}
				misses.Add(1)
				if status == http.StatusBadRequest {
					w.WriteHeader(status)
					fmt.Fprint(w, "<Error><Code>AuthorizationHeaderMalformed</Code><Region>eu-west-3</Region></Error>")
					return
				}
				w.Header().Set("X-Amz-Bucket-Region", "eu-west-3")
				refuse(w, r, status, "PermanentRedirect")
			})
			db, _ := sample(t, 1)
			testkit.Must(t, Publish(t.Context(), db, object, nil, nil))
			testkit.Must(t, readSample(t, openCoffer(t, object), 1))
			if misses.Load() != 2 {
				t.Errorf("%d requests went to the wrong region", misses.Load())
			}
		}
		var requests atomic.Int64
		use(func(w http.ResponseWriter, r *http.Request, _ http.HandlerFunc) {
			w.Header().Set("X-Amz-Bucket-Region", fmt.Sprint("region-", requests.Add(1)))
			refuse(w, r, http.StatusMovedPermanently, "PermanentRedirect")
		})
		_, err := Open(t.Context(), object, nil)
		if testkit.WantErrText(t, err, nil, "301"); requests.Load() != 2 {
			t.Errorf("%d requests", requests.Load())
		}
	})
}

// A fakeNetwork answers requests without a socket, so a test can use a fake clock.
type fakeNetwork func(*http.Request) (*http.Response, error)

func (f fakeNetwork) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func fakeStore(t *testing.T, handler http.HandlerFunc) *s3Source {
	s, _, err := newS3Source("bucket/key", Options{Transport: fakeNetwork(func(r *http.Request) (*http.Response, error) {
		w := httptest.NewRecorder()
		if handler(w, r); r.Context().Err() != nil {
			return nil, r.Context().Err()
		}
		return w.Result(), nil
	})})
	testkit.Must(t, err)
	return s.(*s3Source)
}

func TestSlowUploadIsNoStall(t *testing.T) {
	useEndpoint(t, "http://127.0.0.1:1") // never dialled
	const size, rate = 3_000_000, 40_000
	path := filepath.Join(t.TempDir(), "copy")
	testkit.Must(t, os.WriteFile(path, testkit.Noise(1, size), 0o600))
	file, err := os.Open(path)
	testkit.Must(t, err)
	defer file.Close()
	synctest.Test(t, func(t *testing.T) {
		send := func(draining time.Duration) error {
			store := fakeStore(t, func(_ http.ResponseWriter, r *http.Request) {
				_, _ = io.Copy(io.Discard, r.Body) // buffers take it all at once
				select {
				case <-time.After(draining):
				case <-r.Context().Done():
				}
			})
			u := &upload{s3Source: store, timeout: new(Options).withDefaults().Timeout, file: file, size: size}
			return u.sendRange(t.Context(), 0, size, func(ctx context.Context, client *minio.Core, content io.Reader, md5 string) error {
				_, err := client.PutObject(ctx, u.bucket, u.key, content, size, md5, "", minio.PutObjectOptions{DisableContentSha256: true})
				return err
			})
		}
		testkit.Must(t, send(size/rate*time.Second))
		testkit.WantErrText(t, send(time.Hour), nil, "stalled for 4m0s")
	})
}

func TestStoreAsksToWait(t *testing.T) {
	useEndpoint(t, "http://127.0.0.1:1") // never dialled
	synctest.Test(t, func(t *testing.T) {
		store := fakeStore(t, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Retry-After", "5")
			w.WriteHeader(http.StatusServiceUnavailable)
		})
		start := time.Now()
		_, _, err := readHead(t.Context(), store, time.Minute, 1)
		if testkit.WantErrText(t, err, nil, "503"); time.Since(start) < (maxAttempts-1)*5*time.Second {
			t.Errorf("it waited %v", time.Since(start))
		}
	})
}

func TestHeadersThatTheClientCannotParse(t *testing.T) {
	_, use := newStore(t)
	for _, header := range [][2]string{
		{"Expires", "0"}, {"Expires", "-1"}, {"X-Amz-Tagging-Count", "many"}, {"X-Amz-Restore", "?"},
		{"Last-Modified", ""}, {"Last-Modified", "Sun Nov  6 08:49:37 1994"},
	} {
		use(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
			answer := httptest.NewRecorder()
			next(answer, r)
			for name, values := range answer.Header() {
				w.Header()[name] = values
			}
			w.Header().Set(header[0], header[1])
			w.WriteHeader(answer.Code)
			_, _ = io.Copy(w, bytes.NewReader(answer.Body.Bytes()))
		})
		db, _ := sample(t, 1)
		testkit.Must(t, Publish(t.Context(), db, object, nil, nil))
		testkit.Must(t, readSample(t, openCoffer(t, object), 1))
	}
}

func TestSecretsKeepEveryCharacter(t *testing.T) {
	newStore(t)
	for _, name := range []string{"AWS_REGION", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"} {
		t.Setenv(name, "")
	}
	for written, want := range map[string]string{
		"abc#def": "abc#def", "abc;def": "abc;def", "#abc": "#abc", `abc\`: `abc\`, "a%(region)s": "a%(region)s", "abc #def": "abc #def",
	} {
		path := filepath.Join(t.TempDir(), "file")
		testkit.Must(t, os.WriteFile(path, fmt.Appendf(nil, "[default]\naws_secret_access_key = %s\naws_access_key_id = A\nregion = one ; near\n", written), 0o600))
		t.Setenv("AWS_CONFIG_FILE", path)
		t.Setenv("AWS_SHARED_CREDENTIALS_FILE", path)
		config, err := loadAWSConfig()
		testkit.Must(t, err)
		keys, _, err := config.credentials(new(Options).withDefaults())
		testkit.Must(t, err)
		if got, err := keys.GetWithContext(nil); err != nil || got.SecretAccessKey != want || config.region != "one" {
			t.Errorf("%s gives %q in %q, %v", written, got.SecretAccessKey, config.region, err)
		}
	}
}
