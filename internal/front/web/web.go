// Package web shows a coffer, read-only, in a browser. It serves one static page,
// the JSON that the page draws, and downloads. Each request is one read
// transaction, so it sees the last commit of any process. docs/reference/browser.md has the
// routes and the security rules.
package web

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"path"
	"sync"
	"time"

	"github.com/cofferfs/coffer"
)

//go:embed page
var page embed.FS

// Options adjust how a coffer is served.
type Options struct {
	// Name is what the page calls the coffer.
	Name string

	// Token is the secret that every request must show. Without one, only
	// requests that are addressed to this machine's loopback are answered.
	Token string

	// Warn, which may be nil, is told of failures that are not the request's fault.
	Warn func(error)
}

type server struct {
	Options
	db        *coffer.DB
	histories historyCache
}

// Handler serves the whole of db. It never writes to it.
func Handler(db *coffer.DB, options Options) http.Handler {
	s := &server{Options: options, db: db}
	mux := http.NewServeMux()
	for _, route := range []string{"/{$}", "/tree/", "/snapshots/", "/space/", "/search/"} {
		mux.HandleFunc("GET "+route, func(w http.ResponseWriter, r *http.Request) { serveAsset(w, r, "index.html") })
	}
	mux.HandleFunc("GET /page/{name}", func(w http.ResponseWriter, r *http.Request) { serveAsset(w, r, r.PathValue("name")) })
	mux.Handle("GET /raw/{path...}", s.download(serveRaw))
	mux.Handle("GET /zip/{path...}", s.download(serveZip))
	for name, answer := range map[string]func(*request) (any, error){
		"coffer": describeCoffer, "object": describeObject, "preview": preview, "list": list,
		"diff": diffTrees, "patch": diffFiles, "space": measure, "history": describeHistory, "view": showView,
		"timeline": describeTimeline, "snapshot": describeSnapshot, "keys": diffKeys, "versions": listVersions, "stored": measureStored, "search": search,
	} {
		mux.Handle("GET /api/"+name+"/{path...}", s.api(answer))
	}
	return guard(options.Token, mux)
}

// Serve answers requests on a listener until ctx is done. It then closes the
// listener and all connections, and waits for the requests to clean up.
// It refuses to go without a token unless the listener is on loopback.
func Serve(ctx context.Context, listener net.Listener, db *coffer.DB, options Options) error {
	defer listener.Close()
	if options.Token == "" && !IsLoopback(listener.Addr().String()) {
		return fmt.Errorf("%s is not a loopback address, so it needs a token", listener.Addr())
	}
	var busy sync.RWMutex // each request holds a share
	handler := Handler(db, options)
	httpServer := &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if busy.TryRLock() {
				defer busy.RUnlock()
				handler.ServeHTTP(w, r)
			}
		}),
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
	}
	defer busy.Lock()
	defer httpServer.Close()
	defer context.AfterFunc(ctx, func() { httpServer.Close() })()
	if err := httpServer.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// PageAddress returns the address, from its first slash, of the page for a path
// in a snapshot. Either may be empty, as may the token.
func PageAddress(path, snapshot, token string) string {
	address, separator := "/", "?"
	if path != "" {
		address = "/tree/" + escape(path)
	}
	for _, parameter := range [][2]string{{"at", snapshot}, {"token", token}} {
		if parameter[1] != "" {
			address, separator = address+separator+parameter[0]+"="+escape(parameter[1]), "&"
		}
	}
	return address
}

// assetTypes does not depend on the host's tables, which can be wrong about scripts.
var assetTypes = [...][2]string{
	{".html", "text/html; charset=utf-8"}, {".js", "text/javascript; charset=utf-8"},
	{".css", "text/css; charset=utf-8"}, {".svg", "image/svg+xml"},
}

func serveAsset(w http.ResponseWriter, r *http.Request, name string) {
	data, err := fs.ReadFile(page, "page/"+name)
	for _, known := range assetTypes {
		if err == nil && path.Ext(name) == known[0] {
			w.Header().Set("Content-Type", known[1])
			w.Header().Set("Content-Security-Policy", pagePolicy)
			_, _ = w.Write(data) // fails only if the browser has gone
			return
		}
	}
	http.NotFound(w, r)
}
