package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

const maxRedirects = 10

var errRedirect = errors.New("the server redirects")

// defaultTransport keeps a connection for each of several readers.
var defaultTransport = sync.OnceValue(func() http.RoundTripper {
	return &http.Transport{
		Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true, DisableCompression: true,
		MaxIdleConnsPerHost: 16, IdleConnTimeout: time.Minute, TLSHandshakeTimeout: time.Minute,
		HTTP2: &http.HTTP2Config{SendPingTimeout: 15 * time.Second}, // or retries would reuse a dead connection
	}
})

// A webSource is a file at an http or https URL.
type webSource struct {
	client  http.Client
	address string

	// target is where the address last led, which saves the redirects.
	target atomic.Pointer[string]
}

func newWebSource(address string, options Options) (source, string, error) {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" { // the parser's own error may quote a password
		return nil, "URL", fault.Errorf("%w: the URL is malformed; it needs a host, and %%-escapes for special characters", fs.ErrInvalid)
	}
	s := &webSource{address: address, client: http.Client{Transport: options.Transport, CheckRedirect: checkRedirect}}
	return s, u.Scheme + "://" + u.Host + u.EscapedPath(), nil
}

func checkRedirect(next *http.Request, via []*http.Request) error {
	next.Header.Del("Referer") // it would hand our query to another host
	switch {
	case len(via) > maxRedirects:
		return fmt.Errorf("%w more than %d times", errRedirect, maxRedirects)
	case next.URL.Scheme != "https" && next.URL.Scheme != via[len(via)-1].URL.Scheme:
		return fmt.Errorf("%w from %s to %s, which is not followed", errRedirect, via[len(via)-1].URL.Scheme, next.URL.Scheme)
	}
	if first := via[0].URL; next.URL.User == nil && origin(next.URL) == origin(first) {
		next.URL.User = first.User
	}
	return nil
}

// origin returns the scheme, host and port that a password is meant for.
func origin(u *url.URL) [3]string {
	port := "80"
	if u.Scheme == "https" {
		port = "443"
	}
	return [3]string{u.Scheme, strings.ToLower(u.Hostname()), cmp.Or(u.Port(), port)}
}

func (s *webSource) get(ctx context.Context, off, end int64) (reply, error) {
	if target := s.target.Load(); target != nil {
		r, err := s.getFrom(ctx, *target, off, end)
		if err == nil {
			return r, nil
		}
		// A signed target expires, and the address then gives another.
		s.target.CompareAndSwap(target, nil)
	}
	return s.getFrom(ctx, s.address, off, end)
}

func (s *webSource) getFrom(ctx context.Context, address string, off, end int64) (reply, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return reply{}, networkError(err)
	}
	request.Header.Set("Range", fmt.Sprintf("bytes=%d-%d", off, end-1))
	request.Header.Set("Accept-Encoding", "identity")
	request.Header.Set("User-Agent", "coffer")
	response, err := s.client.Do(request)
	if err != nil {
		return reply{}, networkError(err)
	}
	switch response.StatusCode {
	case http.StatusOK:
		response.Header.Del("Content-Range")
	case http.StatusPartialContent:
	default:
		_, _ = io.CopyN(io.Discard, response.Body, 4<<10) // only to keep the connection
		response.Body.Close()
		return reply{}, &refusal{status: response.StatusCode, retryAfter: retryAfter(response.Header)}
	}
	if response.Request != nil && response.Request.Response != nil {
		s.target.Store(new(response.Request.URL.String()))
	}
	return reply{response.Header, response.Body}, nil
}

func retryAfter(header http.Header) time.Duration {
	value := strings.TrimSpace(header.Get("Retry-After"))
	if when, err := http.ParseTime(value); err == nil {
		return time.Until(when)
	}
	seconds, _ := strconv.ParseUint(value, 10, 16) // 0 if it is missing
	return time.Duration(seconds) * time.Second
}
