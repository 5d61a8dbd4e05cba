package remote

import (
	"crypto/rand"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/cofferfs/coffer/internal/testkit"
)

func TestNginx(t *testing.T) {
	url, root := os.Getenv("COFFER_TEST_NGINX_URL"), os.Getenv("COFFER_TEST_NGINX_ROOT")
	if url == "" || root == "" {
		t.Skip("needs nginx at $COFFER_TEST_NGINX_URL, serving $COFFER_TEST_NGINX_ROOT; .ci/run starts it")
	}
	name := rand.Text() + ".cff"
	path, content := filepath.Join(root, name), sampleBytes(t, 1)
	defer os.Remove(path)
	_, err := Open(t.Context(), url+"/"+name, nil)
	testkit.WantErrText(t, err, fs.ErrNotExist, "404")

	testkit.Must(t, os.WriteFile(path, content, 0o644))
	testkit.Must(t, os.Chtimes(path, time.Time{}, time.Now().Add(-time.Hour))) // nginx's ETag counts whole seconds
	testkit.Must(t, readSample(t, openCoffer(t, url+"/"+name), 1))
	_, err = Open(t.Context(), url+"/no-ranges/"+name, nil)
	testkit.WantErrText(t, err, ErrNoRanges, "download it")

	stale := openCoffer(t, url+"/"+name)
	testkit.Must(t, os.WriteFile(path, testkit.Noise(1, len(content)), 0o644))
	testkit.WantErrText(t, readSample(t, stale, 1), ErrChanged, "")
}
