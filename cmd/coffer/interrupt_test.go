package main

import (
	"context"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
)

// The server stalls at each request in turn, and the user then presses Ctrl-C.
func TestInterruptEndsAStalledRead(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("COFFER_NAMES", filepath.Join(dir, "names.cff"))
	execute := func(ctx context.Context, args ...string) (int, string) {
		var stdout, stderr strings.Builder
		return newApp(ctx, strings.NewReader(""), &stdout, &stderr).execute(args), stderr.String()
	}
	self, err := os.Executable() // any large file will do
	if status, said := execute(t.Context(), "cp", self, filepath.Join(dir, "a.cff", "file")); err != nil || status != 0 {
		t.Fatal(err, said)
	}
	for stallAt := range int32(4) {
		for _, args := range [][]string{{"cat"}, {"cp", filepath.Join(t.TempDir(), "out")}} {
			ctx, interrupt := context.WithCancel(t.Context())
			var requests, stalls atomic.Int32
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if requests.Add(1) <= stallAt {
					http.FileServer(http.Dir(dir)).ServeHTTP(w, r)
				} else if stalls.Add(1) == 1 {
					interrupt()
					<-r.Context().Done()
				}
			}))
			status, said := execute(ctx, append([]string{args[0], server.URL + "/a.cff/file"}, args[1:]...)...)
			server.Close()
			if interrupt(); status != 1 || !strings.HasPrefix(said, "coffer: interrupted") || stalls.Load() != 1 {
				t.Errorf("%s, stalled after %d requests: status %d, %d more requests, %q", args[0], stallAt, status, stalls.Load(), said)
			}
		}
	}
}
