package remote

import (
	"net/http"
	"time"
)

// Options adjust [Open] and [Publish]. The zero value, or nil, gives the defaults.
type Options struct {
	// Transport makes the requests: one that adds a header, say, or trusts
	// other certificates. The default is like [http.DefaultTransport].
	Transport http.RoundTripper

	// Timeout is how long the server may stall before a request is given up and
	// tried again. The default is 20 seconds.
	Timeout time.Duration

	// CacheSize is the memory for fetched bytes. The default is 32 MiB.
	CacheSize int64
}

func (o *Options) withDefaults() (options Options) {
	if o != nil {
		options = *o
	}
	if options.Transport == nil {
		options.Transport = defaultTransport()
	}
	if options.Timeout <= 0 {
		options.Timeout = 20 * time.Second
	}
	if options.CacheSize <= 0 {
		options.CacheSize = 32 << 20
	}
	return options
}
