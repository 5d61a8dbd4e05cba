// Package remote reads coffers on web servers and in S3 stores, fetching only
// the ranges that are needed, and publishes coffers to S3.
//
//	f, err := remote.Open(ctx, "https://example.com/notes.cff", nil)
//	defer f.Close()
//	db, err := coffer.OpenReader(f, f.Size(), nil)
//	defer db.Close()
//
// An http or https URL may carry a user, a password and a query. No error
// repeats them.
//
// For s3://bucket/key, whose key is taken literally, the endpoint, the region and
// the keys come from the usual AWS variables and files. An instance metadata
// service is asked only if AWS_EC2_METADATA_DISABLED is "false".
package remote

import (
	"errors"
	"net/http"
	"time"
)

var (
	// ErrFetch is part of every failure of [File.ReadAt] to get bytes from the
	// server. Unlike damage, it says nothing about the coffer.
	ErrFetch = errors.New("cannot fetch")

	// ErrChanged reports that the file on the server is no longer the one that a
	// read or a publication started from. Starting again will work.
	ErrChanged = errors.New("the file was replaced on the server")

	// ErrNoRanges reports a server that sends only whole files.
	ErrNoRanges = errors.New("the server does not serve byte ranges")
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
