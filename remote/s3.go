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
	"strings"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/s3utils"
)

// An s3Source is an object in an S3 store.
type s3Source struct {
	client      *minio.Core
	bucket, key string
	anonymous   bool
}

// newS3Source takes what follows "s3://".
func newS3Source(path string, options Options) (source, string, error) {
	bucket, key, _ := strings.Cut(path, "/")
	if s3utils.CheckValidBucketName(bucket) != nil || strings.Contains(bucket, ":") { // it may be a key pair
		return nil, "URL", fmt.Errorf("%w: s3:// must be followed by a bucket's name; keys go in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY", fs.ErrInvalid)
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
	client, err := minio.NewCore(config.endpoint.Host, &minio.Options{
		Creds: keys, Secure: config.endpoint.Scheme == "https", Region: config.region,
		Transport: options.Transport, MaxRetries: 1, // retry is ours
	})
	return &s3Source{client, bucket, key, anonymous}, name, err
}

func (s *s3Source) get(ctx context.Context, off, end int64) (reply, error) {
	var options minio.GetObjectOptions
	options.Set("Range", fmt.Sprintf("bytes=%d-%d", off, end-1))
	body, _, header, err := s.client.GetObject(ctx, s.bucket, s.key, options)
	return reply{header, body}, s.classify(err)
}

// classify turns the client's errors into ours.
func (s *s3Source) classify(err error) error {
	answer, ok := errors.AsType[minio.ErrorResponse](err)
	// A connection can also break within an answer, as S3 is slow to end the one to a multipart upload.
	if _, network := errors.AsType[net.Error](err); network || errors.Is(err, io.ErrUnexpectedEOF) {
		return networkError(err)
	} else if !ok {
		return err
	}
	r := &refusal{status: answer.StatusCode, detail: cmp.Or(answer.Message, answer.Code)}
	switch {
	case answer.Code == "RequestTimeout":
		r.status = http.StatusRequestTimeout
	case r.status < http.StatusMultipleChoices: // a multipart upload can fail after its 200
		r.status = http.StatusInternalServerError
	case r.status == http.StatusForbidden && s.anonymous:
		r.detail = "no keys were found; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE"
	}
	return r
}
