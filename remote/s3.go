package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/s3utils"

	"github.com/cofferfs/coffer/internal/sys/fault"
)

// An s3Source is an object in an S3 store.
type s3Source struct {
	bucket, key string
	anonymous   bool
	endpoint    string
	settings    minio.Options
	client      atomic.Pointer[s3Client]
}

// An s3Client signs for one region, or for "", the one that the store names.
type s3Client struct {
	*minio.Core
	region string
}

// newS3Source takes what follows "s3://".
func newS3Source(path string, options Options) (source, string, error) {
	bucket, key, _ := strings.Cut(path, "/")
	if s3utils.CheckValidBucketName(bucket) != nil || strings.Contains(bucket, ":") { // it may be a key pair
		return nil, "URL", fault.Errorf("%w: s3:// must be followed by a bucket's name; keys go in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY", fs.ErrInvalid)
	}
	name := "s3://" + path
	if key == "" || strings.HasSuffix(key, "/") {
		return nil, name, fmt.Errorf("%w: name an object, as in s3://%s/notes.cff", fs.ErrInvalid, bucket)
	}
	config, err := loadAWSConfig()
	if err != nil {
		return nil, name, err
	}
	keys, anonymous, err := config.credentials(options)
	if err != nil {
		return nil, name, err
	}
	s := &s3Source{bucket: bucket, key: key, anonymous: anonymous, endpoint: config.endpoint.Host, settings: minio.Options{
		Creds: keys, Secure: config.endpoint.Scheme == "https",
		Transport: s3Transport{options.Transport}, MaxRetries: 1, // retry is ours
	}}
	return s, name, s.useRegion(config.region)
}

func (s *s3Source) useRegion(region string) error {
	settings := s.settings
	settings.Region = region
	core, err := minio.NewCore(s.endpoint, &settings)
	if err == nil {
		s.client.Store(&s3Client{core, region})
	}
	return err
}

var regionName = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`) })

// call makes one request, and repeats it once if the bucket is in another region.
func (s *s3Source) call(ctx context.Context, request func(context.Context, *minio.Core) error) error {
	var last exchange
	ctx = context.WithValue(ctx, exchangeKey{}, &last)
	client := s.client.Load()
	err := request(ctx, client.Core)
	if answer, ok := errors.AsType[minio.ErrorResponse](err); ok && answer.Region != client.region && regionName().MatchString(answer.Region) {
		switch answer.StatusCode {
		case http.StatusMovedPermanently, http.StatusFound, http.StatusTemporaryRedirect, http.StatusBadRequest:
			if err = s.useRegion(answer.Region); err == nil {
				err = request(ctx, s.client.Load().Core)
			}
		}
	}
	return s.classify(err, &last)
}

func (s *s3Source) get(ctx context.Context, off, end int64) (r reply, _ error) {
	var options minio.GetObjectOptions
	options.Set("Range", fmt.Sprintf("bytes=%d-%d", off, end-1))
	err := s.call(ctx, func(ctx context.Context, client *minio.Core) (err error) {
		r.body, _, r.header, err = client.GetObject(ctx, s.bucket, s.key, options)
		return err
	})
	return r, err
}

// classify turns the client's errors into ours.
func (s *s3Source) classify(err error, last *exchange) error {
	answer, ok := errors.AsType[minio.ErrorResponse](err)
	// A connection can also break within an answer, as S3 is slow to end the one to a multipart upload.
	if _, network := errors.AsType[net.Error](err); network || errors.Is(err, io.ErrUnexpectedEOF) {
		return networkError(err)
	} else if !ok {
		return err
	}
	r := &refusal{status: answer.StatusCode, code: answer.Code, detail: cmp.Or(answer.Message, answer.Code), retryAfter: time.Duration(last.retryAfter.Load())}
	switch {
	case answer.Code == "RequestTimeout":
		r.status = http.StatusRequestTimeout
	case r.status < http.StatusMultipleChoices: // a multipart upload can fail after its 200
		r.status = http.StatusInternalServerError
	case r.status == http.StatusForbidden && s.anonymous:
		r.detail = "no keys were found"
		return fault.Errorf("%w; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE", r)
	}
	return r
}
