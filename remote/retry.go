package remote

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
)

const (
	maxAttempts   = 5
	maxRetryAfter = 10 * time.Second

	// Bytes that were written may still wait in socket buffers and proxies, where
	// their progress cannot be seen. Each drainStep of them, up to maxBuffered, earns
	// one more timeout: by default, enough for 13 kB/s.
	drainStep   = 256 << 10
	maxBuffered = 8 << 20
)

// firstPause doubles with each failed attempt.
var firstPause = 200 * time.Millisecond

// An outage is a failure of the network that may pass. It hides its cause, since
// callers would take an io.EOF in there for the end of the file.
type outage struct{ message string }

func (o *outage) Error() string { return o.message }

// networkError classifies the failure of a connection, and drops the URL from it.
func networkError(err error) error {
	if named, ok := errors.AsType[*url.Error](err); ok {
		err = named.Err
	}
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	lookup, _ := errors.AsType[*net.DNSError](err)
	switch {
	case err == nil, untrusted, lookup != nil && lookup.IsNotFound, errors.Is(err, errRedirect), errors.Is(err, http.ErrSchemeMismatch):
		return err
	case strings.Contains(err.Error(), "Location header"): // net/http quotes it, token and all
		return fmt.Errorf("%w to a malformed address", errRedirect)
	}
	return &outage{"the connection failed: " + err.Error()}
}

// mayPass reports whether trying again can help, and how long the server asks to wait.
func mayPass(err error) (time.Duration, bool) {
	if r, ok := errors.AsType[*refusal](err); ok {
		switch r.status {
		case http.StatusRequestTimeout, http.StatusTooManyRequests, http.StatusInternalServerError,
			http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
			return min(r.retryAfter, maxRetryAfter), true
		}
	}
	_, ok := errors.AsType[*outage](err)
	return 0, ok
}

// retry calls attempt until it succeeds, fails for good, or has failed
// maxAttempts times. An attempt is cancelled when timeout passes without its
// calling alive, which takes the bytes that it has sent so far.
func retry(ctx context.Context, timeout time.Duration, attempt func(ctx context.Context, alive func(sent int64)) error) error {
	for n := 1; ; n++ {
		watched, cancel := context.WithCancel(ctx)
		watchdog := time.AfterFunc(timeout, cancel)
		var steps atomic.Int64
		patience := func() time.Duration { return max(timeout, timeout*time.Duration(1+steps.Load())) } // it may overflow
		err := attempt(watched, func(sent int64) {
			steps.Store(min(sent, maxBuffered) / drainStep)
			watchdog.Reset(patience())
		})
		if watchdog.Stop(); err != nil && watched.Err() != nil {
			err = &outage{fmt.Sprintf("the server stalled for %v", patience())}
		}
		cancel()
		asked, again := mayPass(err)
		switch {
		case !again:
			return err
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case n == maxAttempts:
			return fmt.Errorf("%w (tried %d times)", err, n)
		}
		if err := pause(ctx, n, asked); err != nil {
			return err
		}
	}
}

// pause waits after the nth failure, for at least as long as the server asked.
func pause(ctx context.Context, n int, asked time.Duration) error {
	longest := firstPause << (n - 1)
	select {
	case <-time.After(max(asked, longest/2+rand.N(longest/2))):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
