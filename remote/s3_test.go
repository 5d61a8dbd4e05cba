package remote

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
)

const object = "s3://bucket/dir/a b+%.cff"

func useEndpoint(t *testing.T, url string) {
	t.Setenv("AWS_ENDPOINT_URL", url)
	t.Setenv("AWS_REGION", "us-east-1")
	t.Setenv("AWS_ACCESS_KEY_ID", "id")
	t.Setenv("AWS_SECRET_ACCESS_KEY", "hunter2")
}

// newStore starts an S3 server, and returns its URL and a function that sets its filter.
func newStore(t *testing.T) (string, func(filter)) {
	backend := s3mem.New()
	testkit.Must(t, backend.CreateBucket("bucket"))
	fake := gofakes3.New(backend).Server()
	// Unlike S3, gofakes3 ignores the conditions that end a multipart upload.
	serve := func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost && r.URL.Query().Has("uploadId") {
			now := httptest.NewRecorder()
			fake.ServeHTTP(now, httptest.NewRequest(http.MethodHead, r.URL.EscapedPath(), nil))
			if match := r.Header.Get("If-Match"); match != "" && match != now.Header().Get("ETag") || r.Header.Get("If-None-Match") == "*" && now.Code == http.StatusOK {
				w.WriteHeader(http.StatusPreconditionFailed)
				return
			}
		}
		fake.ServeHTTP(w, r)
	}
	var current atomic.Pointer[filter]
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if f := current.Load(); f != nil && *f != nil {
			(*f)(w, r, serve)
		} else {
			serve(w, r)
		}
	}))
	t.Cleanup(server.Close)
	useEndpoint(t, server.URL)
	return server.URL, func(f filter) { current.Store(&f) }
}

func commits(r *http.Request) bool {
	return r.Method == http.MethodPut && !r.URL.Query().Has("uploadId") || r.Method == http.MethodPost && r.URL.Query().Has("uploadId")
}

func bothWays(t *testing.T, test func(*testing.T)) {
	t.Run("whole", test)
	t.Run("parts", func(t *testing.T) { set(t, &minPartSize, 150_000); test(t) })
}

func publishReadAndReplace(t *testing.T, url string) {
	first, _ := sample(t, 1)
	second, _ := sample(t, 50)
	var sent int64
	testkit.Must(t, Publish(t.Context(), first, url, func(n int64) { sent += n }, nil))
	if size := open(t, url, nil).Size(); sent != size {
		t.Errorf("progress came to %d of %d", sent, size)
	}
	testkit.Must(t, readSample(t, openCoffer(t, url), 1))
	stale := openCoffer(t, url)
	testkit.Must(t, Publish(t.Context(), second, url, nil, nil))
	testkit.WantErrText(t, readSample(t, stale, 1), ErrChanged, "")
	testkit.Must(t, readSample(t, openCoffer(t, url), 50))
}

func TestPublish(t *testing.T) {
	bothWays(t, func(t *testing.T) { newStore(t); publishReadAndReplace(t, object) })
}

func TestPublishWhileWriting(t *testing.T) {
	newStore(t)
	db, _ := sample(t, 1)
	write := func(n int) error {
		return db.Update(func(tx *coffer.Tx) error {
			testkit.Must(t, tx.WriteFile("left", fmt.Append(nil, n), 0o644))
			return tx.WriteFile("right", fmt.Append(nil, n), 0o644)
		})
	}
	testkit.Must(t, write(0))
	ctx, stop := context.WithCancel(t.Context())
	var writer sync.WaitGroup
	defer writer.Wait()
	defer stop()
	writer.Go(func() {
		for n := 1; ctx.Err() == nil; n++ {
			if err := write(n); err != nil {
				t.Error(err)
			}
		}
	})
	for range 3 {
		testkit.Must(t, Publish(ctx, db, object, nil, nil))
		published := openCoffer(t, object)
		if problems, err := published.Check(ctx, nil); err != nil || problems != nil {
			t.Fatal(problems, err)
		}
		testkit.Must(t, published.View(func(tx *coffer.Tx) error {
			left, _ := tx.ReadFile("left")
			right, err := tx.ReadFile("right")
			if !bytes.Equal(left, right) {
				t.Errorf("%s and %s are of different commits", left, right)
			}
			return err
		}))
	}
}

func TestPublishLosesRace(t *testing.T) {
	bothWays(t, func(t *testing.T) {
		url, use := newStore(t)
		ours, _ := sample(t, 1)
		for _, seed := range []byte{50, 100} { // first for a new object, then for an existing one
			theirs, _ := sample(t, seed)
			use(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
				if commits(r) {
					use(nil)
					if err := Publish(t.Context(), theirs, object, nil, nil); err != nil {
						t.Error(err)
					}
				}
				next(w, r)
			})
			testkit.WantErrText(t, Publish(t.Context(), ours, object, nil, nil), ErrChanged, "left alone")
			testkit.Must(t, readSample(t, openCoffer(t, object), seed))
		}
		if listing := request(t, http.MethodGet, url+"/bucket?uploads", ""); strings.Contains(listing, "<UploadId>") {
			t.Errorf("parts were left behind: %s", listing)
		}
	})
}

func TestPublishLooksAgainIfConditionsAreIgnored(t *testing.T) {
	bothWays(t, func(t *testing.T) {
		_, use := newStore(t)
		ours, _ := sample(t, 1)
		for _, seed := range []byte{50, 100} { // first for a new object, then for an existing one
			theirs, _ := sample(t, seed)
			var overtaken atomic.Bool
			use(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
				r.Header.Del("If-Match")
				r.Header.Del("If-None-Match")
				if overtaken.Swap(true) {
					next(w, r)
					return
				}
				before := httptest.NewRecorder()
				next(before, r)
				if err := Publish(t.Context(), theirs, object, nil, nil); err != nil {
					t.Error(err)
				}
				maps.Copy(w.Header(), before.Header())
				w.WriteHeader(before.Code)
				_, _ = before.Body.WriteTo(w)
			})
			testkit.WantErrText(t, Publish(t.Context(), ours, object, nil, nil), ErrChanged, "left alone")
			testkit.Must(t, readSample(t, openCoffer(t, object), seed))
		}
	})
}

func TestPublishUnderstandsTheLastAnswer(t *testing.T) {
	bothWays(t, func(t *testing.T) {
		_, use := newStore(t)
		db, _ := sample(t, 1)
		publish := func(last filter) error {
			use(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
				if commits(r) {
					use(nil)
					last(w, r, next)
				} else {
					next(w, r)
				}
			})
			return Publish(t.Context(), db, object, nil, nil)
		}
		testkit.WantErrText(t, publish(answer(http.StatusNotImplemented)), nil, "conditional writes")
		testkit.Must(t, publish(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) { // it is cut short
			next(httptest.NewRecorder(), r)
			w.Header().Set("Content-Length", "100")
			fmt.Fprint(w, " ")
		}))
		testkit.WantErrText(t, publish(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) { // the object is deleted
			next(httptest.NewRecorder(), httptest.NewRequest(http.MethodDelete, r.URL.EscapedPath(), nil))
			w.WriteHeader(http.StatusNotFound)
		}), ErrChanged, "publish again")
	})
}

func request(t *testing.T, method, url, body string) string {
	r, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	testkit.Must(t, err)
	response, err := http.DefaultClient.Do(r)
	testkit.Must(t, err)
	defer response.Body.Close()
	var text bytes.Buffer
	_, err = text.ReadFrom(response.Body)
	testkit.Must(t, err)
	return text.String()
}

func TestPublishSurvivesLostAnswers(t *testing.T) {
	bothWays(t, func(t *testing.T) {
		_, use := newStore(t)
		var seen sync.Map
		use(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
			if _, again := seen.LoadOrStore(r.Method+r.URL.String(), true); !again {
				next(httptest.NewRecorder(), r)
				panic(http.ErrAbortHandler)
			}
			next(w, r)
		})
		db, _ := sample(t, 1)
		testkit.Must(t, Publish(t.Context(), db, object, nil, nil))
		testkit.Must(t, readSample(t, openCoffer(t, object), 1))
	})
}

func TestPublishRefusals(t *testing.T) {
	url, use := newStore(t)
	db, _ := sample(t, 1)
	request(t, http.MethodPut, url+"/bucket/CITATION.cff", "cff-version: 1.2.0")
	testkit.WantErrText(t, Publish(t.Context(), db, "s3://bucket/CITATION.cff", nil, nil), coffer.ErrNotCoffer, "left alone")
	if got := request(t, http.MethodGet, url+"/bucket/CITATION.cff", ""); got != "cff-version: 1.2.0" {
		t.Errorf("it became %.20q", got)
	}
	testkit.WantErrText(t, Publish(t.Context(), db, url+"/a.cff", nil, nil), coffer.ErrReadOnly, "s3://")
	testkit.WantErrText(t, Publish(t.Context(), db, "s3://absent/a.cff", nil, nil), fs.ErrNotExist, "bucket")
	use(answer(http.StatusForbidden))
	t.Setenv("AWS_ACCESS_KEY_ID", "")
	t.Setenv("AWS_SECRET_ACCESS_KEY", "")
	testkit.WantErrText(t, Publish(t.Context(), db, object, nil, nil), fs.ErrPermission, "no keys were found")
}

func TestSettingsFromFiles(t *testing.T) {
	for name, save := range map[string]func(string) string{
		"LF":          func(text string) string { return text },
		"marked CRLF": func(text string) string { return "\uFEFF" + strings.ReplaceAll(text, "\n", "\r\n") },
		"CR":          strings.NewReplacer("\n", "\r").Replace,
		"UTF-16":      func(text string) string { return "\xFF\xFE" + strings.Join(strings.Split(text, ""), "\x00") + "\x00" },
		"upper case":  strings.NewReplacer("aws_access_key_id", "AWS_ACCESS_KEY_ID", "aws_secret_access_key", "AWS_SECRET_ACCESS_KEY").Replace,
	} {
		t.Run(name, func(t *testing.T) { settingsFromFiles(t, save) })
	}
}

func settingsFromFiles(t *testing.T, save func(string) string) {
	url, use := newStore(t)
	var authorization atomic.Value
	use(func(w http.ResponseWriter, r *http.Request, next http.HandlerFunc) {
		authorization.Store(r.Header.Get("Authorization"))
		next(w, r)
	})
	for _, name := range []string{"AWS_ENDPOINT_URL", "AWS_REGION", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"} {
		t.Setenv(name, "")
	}
	write := func(variable, text string) {
		path := filepath.Join(t.TempDir(), "file")
		testkit.Must(t, os.WriteFile(path, []byte(save(text)), 0o600))
		t.Setenv(variable, path)
	}
	write("AWS_CONFIG_FILE", fmt.Sprintf("[default]\nregion = one\nendpoint_url = %s\n[profile work]\nregion = two\nservices = own\n"+
		"[profile open]\nregion = one\nendpoint_url = %[1]s\n[services own]\ns3 =\n  endpoint_url = %[1]s\n", url))
	write("AWS_SHARED_CREDENTIALS_FILE", "[default]\naws_access_key_id = A\naws_secret_access_key = hunter2\n[work]\naws_access_key_id = B\naws_secret_access_key = hunter2\n")
	for profile, want := range map[string][2]string{"": {"=A/", "/one/"}, "work": {"=B/", "/two/"}, "open": {}} {
		t.Setenv("AWS_PROFILE", profile)
		if config, err := loadAWSConfig(); err != nil || config.endpoint.String() != url || config.metadata {
			t.Fatalf("profile %q: %+v, %v", profile, config, err)
		}
		_, err := Open(t.Context(), object, nil)
		testkit.WantErrText(t, err, fs.ErrNotExist, object)
		if got := authorization.Load().(string); !strings.Contains(got, want[0]) || !strings.Contains(got, want[1]) || (got == "") != (want[0] == "") {
			t.Errorf("profile %q signs %q", profile, got)
		}
	}

	t.Setenv("AWS_ENDPOINT_URL", url)
	t.Setenv("AWS_PROFILE", "absent")
	_, err := Open(t.Context(), object, nil)
	testkit.WantErrText(t, err, nil, `profile "absent"`)
	t.Setenv("AWS_PROFILE", "")
	for _, broken := range []string{"aws_access_key_id = A", "credential_process = absent"} {
		write("AWS_SHARED_CREDENTIALS_FILE", "[default]\n"+broken+"\n")
		_, err = Open(t.Context(), object, nil)
		testkit.WantErrText(t, err, nil, `profile "default"`)
	}
	for _, variable := range []string{"AWS_SHARED_CREDENTIALS_FILE", "AWS_CONFIG_FILE"} {
		write(variable, "[default]\naws_secret_access_key hunter2\n")
		_, err = Open(t.Context(), object, nil)
		if testkit.WantErrText(t, err, nil, "malformed"); strings.Contains(err.Error(), "hunter2") {
			t.Error(err)
		}
	}
}

func TestS3Server(t *testing.T) {
	url := os.Getenv("COFFER_TEST_S3_URL")
	if url == "" {
		t.Skip("needs an S3 server with the bucket coffer at $COFFER_TEST_S3_URL; .ci/run starts one")
	}
	useEndpoint(t, url)
	bothWays(t, func(t *testing.T) { publishReadAndReplace(t, "s3://coffer/"+rand.Text()+".cff") })
}
