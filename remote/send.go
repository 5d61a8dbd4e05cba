package remote

import (
	"cmp"
	"context"
	"crypto/md5"
	"encoding/base64"
	"io"

	"github.com/minio/minio-go/v7"
	"golang.org/x/sync/errgroup"
)

const (
	maxParts      = 10_000 // S3's limit
	parallelParts = 4

	// commitPatience multiplies the timeout while a store joins the parts.
	commitPatience = 30
)

// minPartSize is also the largest object that goes in one request.
var minPartSize int64 = 16 << 20

// send tries once to make the object, in one request or in parts.
func (u *upload) send(ctx context.Context) error {
	u.sent = 0
	if u.size > minPartSize {
		return u.sendParts(ctx)
	}
	return u.commit(ctx, func(ctx context.Context, options minio.PutObjectOptions) error {
		options.DisableContentSha256 = true
		return u.sendRange(ctx, 0, u.size, func(ctx context.Context, client *minio.Core, content io.Reader, md5 string) error {
			_, err := client.PutObject(ctx, u.bucket, u.key, content, u.size, md5, "", options)
			return err
		})
	})
}

// sendRange calls put until the store has taken a range of the file, checked by its MD5.
func (u *upload) sendRange(ctx context.Context, off, n int64, put func(ctx context.Context, client *minio.Core, content io.Reader, md5 string) error) error {
	hash := md5.New()
	if _, err := io.Copy(hash, io.NewSectionReader(u.file, off, n)); err != nil {
		return err
	}
	sum := base64.StdEncoding.EncodeToString(hash.Sum(nil))
	err := retry(ctx, u.timeout, func(ctx context.Context, alive func(int64)) error {
		return u.call(ctx, func(ctx context.Context, client *minio.Core) error {
			return put(ctx, client, &watchedReader{content: io.NewSectionReader(u.file, off, n), alive: alive}, sum)
		})
	})
	if err == nil {
		u.report(n)
	}
	return err
}

// report tells of progress, but not of bytes that are sent for the second time.
func (u *upload) report(n int64) {
	u.reporting.Lock()
	defer u.reporting.Unlock()
	if u.sent += n; u.sent > u.reported && u.progress != nil {
		u.progress(u.sent - u.reported)
		u.reported = u.sent
	}
}

type watchedReader struct {
	content io.Reader
	alive   func(sent int64)
	sent    int64
}

func (r *watchedReader) Read(p []byte) (int, error) {
	n, err := r.content.Read(p)
	r.sent += int64(n)
	r.alive(r.sent)
	return n, err
}

// sendParts drives the multipart upload itself, since the client's own leaves
// the condition out of the last step, the only one at which it counts.
func (u *upload) sendParts(ctx context.Context) (err error) {
	var id string
	if err := retry(ctx, u.timeout, func(ctx context.Context, _ func(int64)) error {
		return u.call(ctx, func(ctx context.Context, client *minio.Core) (err error) {
			id, err = client.NewMultipartUpload(ctx, u.bucket, u.key, minio.PutObjectOptions{})
			return err
		})
	}); err != nil {
		return err
	}
	defer func() {
		if err != nil {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), u.timeout)
			defer cancel()
			_ = u.client.Load().AbortMultipartUpload(ctx, u.bucket, u.key, id) // the first error says more
		}
	}()
	partSize := max(minPartSize, (u.size+maxParts-1)/maxParts)
	parts := make([]minio.CompletePart, (u.size+partSize-1)/partSize)
	group, sending := errgroup.WithContext(ctx)
	group.SetLimit(parallelParts)
	for i := 0; i < len(parts) && sending.Err() == nil; i++ {
		off := int64(i) * partSize
		n := min(partSize, u.size-off)
		group.Go(func() error {
			return u.sendRange(sending, off, n, func(ctx context.Context, client *minio.Core, content io.Reader, md5 string) error {
				part, err := client.PutObjectPart(ctx, u.bucket, u.key, id, i+1, content, n, minio.PutObjectPartOptions{Md5Base64: md5, DisableContentSha256: true})
				parts[i] = minio.CompletePart{PartNumber: i + 1, ETag: part.ETag}
				return err
			})
		})
	}
	if err := cmp.Or(group.Wait(), ctx.Err()); err != nil {
		return err
	}
	return u.commit(ctx, func(ctx context.Context, options minio.PutObjectOptions) error {
		return retry(ctx, commitPatience*u.timeout, func(ctx context.Context, _ func(int64)) error {
			return u.call(ctx, func(ctx context.Context, client *minio.Core) error {
				_, err := client.CompleteMultipartUpload(ctx, u.bucket, u.key, id, parts, options)
				return err
			})
		})
	})
}
