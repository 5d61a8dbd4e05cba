package remote

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"strings"
	"time"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A source is a file on a server.
type source interface {
	// get asks once for the bytes from off up to end.
	get(ctx context.Context, off, end int64) (reply, error)
}

// A reply is a server's answer with content.
type reply struct {
	header http.Header
	body   io.ReadCloser
}

var errScheme = fmt.Errorf("%w: a URL must start with http://, https:// or s3://", fs.ErrInvalid)

// newSource also returns a name for messages, even with an error.
func newSource(address string, options Options) (s source, name string, err error) {
	scheme, rest, _ := strings.Cut(address, "://")
	switch strings.ToLower(scheme) {
	case "http", "https":
		return newWebSource(address, options)
	case "s3":
		return newS3Source(rest, options)
	}
	return nil, "URL", errScheme
}

// A version is what tells one file from its replacement.
type version struct {
	size           int64
	etag, modified string
}

// differs goes by the best evidence that both replies gave.
func (v version) differs(other version) bool {
	switch {
	case v.size != other.size:
		return true
	case v.etag != "" && other.etag != "":
		return strings.TrimPrefix(v.etag, "W/") != strings.TrimPrefix(other.etag, "W/")
	}
	return v.modified != "" && other.modified != "" && v.modified != other.modified
}

var errWholeFile = fault.Errorf("%w; turn them on for this file, or download it and use the copy", ErrNoRanges)

// inspect returns the file's version, and where the content ends, in a reply to
// a request for off up to end. A server may send less than was asked for.
func (r reply) inspect(off, end int64) (v version, stop int64, err error) {
	v = version{etag: r.header.Get("ETag"), modified: r.header.Get("Last-Modified")}
	contentRange := r.header.Get("Content-Range")
	if encoding := r.header.Get("Content-Encoding"); encoding != "" && !strings.EqualFold(encoding, "identity") {
		return v, 0, fault.Errorf("%w: it compresses the file as %q; turn that off", ErrNoRanges, encoding)
	}
	if contentRange == "" {
		// The whole file will do if it is no more than was asked for.
		if _, err := fmt.Sscanf(r.header.Get("Content-Length"), "%d", &v.size); err != nil || off > 0 || v.size < 0 || v.size > end {
			return v, 0, errWholeFile
		}
		return v, v.size, nil
	}
	var first, last int64
	_, err = fmt.Sscanf(strings.ToLower(contentRange), "bytes %d-%d/%d", &first, &last, &v.size)
	if err != nil || first != off || last < first || last >= v.size {
		return v, 0, fmt.Errorf("%w: asked for bytes %d-%d, it sent %q", ErrNoRanges, off, end-1, contentRange)
	}
	return v, min(last+1, end), nil
}

// readHead returns the file's version and its first bytes, up to limit.
func readHead(ctx context.Context, s source, timeout time.Duration, limit int64) (v version, head []byte, err error) {
	err = retry(ctx, timeout, func(ctx context.Context, _ func(int64)) error {
		v, head = version{}, nil
		for end := limit; int64(len(head)) < end; end = min(limit, v.size) {
			r, err := s.get(ctx, int64(len(head)), end)
			if hasStatus(err, http.StatusRequestedRangeNotSatisfiable) && head == nil {
				return nil // an empty file has no first byte
			}
			if err != nil {
				return err
			}
			now, stop, err := r.inspect(int64(len(head)), end)
			if err == nil && head != nil && v.differs(now) {
				err = errReplaced
			}
			if err == nil {
				part := make([]byte, stop-int64(len(head)))
				err = r.read(part)
				v, head = now, append(head, part...)
			}
			if r.body.Close(); err != nil {
				return err
			}
		}
		return nil
	})
	return v, head, err
}

func (r reply) read(p []byte) error {
	_, err := io.ReadFull(r.body, p)
	return networkError(err)
}
