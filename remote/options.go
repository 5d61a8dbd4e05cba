package remote

import (
	"net/http"
	"os"
	"strconv"
	"time"
)

// Options adjust [Open] and [Publish]. The zero value, or nil, gives the defaults.
type Options struct {
	// Transport makes the requests: one that adds a header, say, or trusts
	// other certificates. The default is like [http.DefaultTransport].
	Transport http.RoundTripper

	// Timeout is how long the server may stall before a request is given up and
	// tried again. The default is 20 seconds. An upload gets as much again for each
	// 256 KiB that the network may still be carrying.
	Timeout time.Duration

	// CacheSize is the memory for fetched bytes. The default is 32 MiB.
	CacheSize int64

	// Unconditional lets [Publish] write without a condition to a store that refuses
	// conditions, as Backblaze B2 does. It still looks at the object just before, but
	// can replace a coffer that is published during the last request. Setting
	// COFFER_S3_UNCONDITIONAL to 1 has the same effect.
	Unconditional bool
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
	if allowed, _ := strconv.ParseBool(os.Getenv("COFFER_S3_UNCONDITIONAL")); allowed {
		options.Unconditional = true
	}
	return options
}
