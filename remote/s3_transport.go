package remote

import (
	"net/http"
	"sync/atomic"
)

// An exchange takes down what the S3 client drops from an answer. It travels in
// the request's context, under exchangeKey.
type exchange struct {
	retryAfter atomic.Int64 // a time.Duration
}

type (
	exchangeKey struct{}
	// bareETagKey holds an If-Match value to send as it is. The client always quotes one.
	bareETagKey struct{}
)

// unusedHeaders mean nothing to us, but the client fails if it cannot parse them.
var unusedHeaders = []string{"Expires", "X-Amz-Tagging", "X-Amz-Tagging-Count", "X-Amz-Restore", "X-Minio-Source-Mtime"}

// An s3Transport makes up for what the S3 client cannot send or take.
type s3Transport struct{ next http.RoundTripper }

func (t s3Transport) RoundTrip(request *http.Request) (*http.Response, error) {
	ctx := request.Context()
	if etag, ok := ctx.Value(bareETagKey{}).(string); ok {
		request = request.Clone(ctx)
		request.Header.Set("If-Match", etag) // a signature need not cover it
	}
	response, err := t.next.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	if last, ok := ctx.Value(exchangeKey{}).(*exchange); ok {
		last.retryAfter.Store(int64(retryAfter(response.Header)))
	}
	for _, name := range unusedHeaders {
		response.Header.Del(name)
	}
	if response.StatusCode == http.StatusOK || response.StatusCode == http.StatusPartialContent {
		// The client insists on a date, and knows only one of HTTP's three forms.
		date := response.Header.Get("Last-Modified")
		if modified, err := http.ParseTime(date); err == nil || date == "" {
			response.Header.Set("Last-Modified", modified.UTC().Format(http.TimeFormat))
		}
	}
	return response, nil
}
