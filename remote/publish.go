package remote

import (
	"bytes"
	"cmp"
	"context"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/minio/minio-go/v7"
	"golang.org/x/sync/errgroup"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/pager"
)

const (
	maxParts      = 10_000 // S3's limit
	parallelParts = 4

	// commitPatience multiplies the timeout while a store joins the parts.
	commitPatience = 30
)

// minPartSize is also the largest object that goes in one request.
var minPartSize int64 = 16 << 20

// Publish stores a compact copy of db's last commit, with all its snapshots, at
// an s3 URL. It blocks no writer, and needs room for the copy in the host's
// temporary directory. Progress, which may be nil, is told of the bytes sent.
//
// The object appears whole or not at all. It replaces only the coffer that was
// there when Publish began: if another has been published since, that one stays,
// and the error is [ErrChanged]. An object that is something else also stays,
// and gives [coffer.ErrNotCoffer].
func Publish(ctx context.Context, db *coffer.DB, url string, progress coffer.Progress, options *Options) error {
	o := options.withDefaults()
	s, name, err := newSource(url, o)
	if store, ok := s.(*s3Source); err == nil && ok {
		err = (&upload{s3Source: store, timeout: o.Timeout, progress: progress}).publish(ctx, db)
	} else if err == nil {
		err = fmt.Errorf("a web server is %w; publish to s3://, or make a copy and upload that with the server's own tools", coffer.ErrReadOnly)
	}
	if err != nil {
		return &fs.PathError{Op: "publish", Path: name, Err: err}
	}
	return nil
}

// An upload is one publication.
type upload struct {
	*s3Source
	timeout   time.Duration
	progress  coffer.Progress
	condition minio.PutObjectOptions
	replaces  string // the ETag of the object that was there, if one was
	file      *os.File
	size      int64
}

func (u *upload) publish(ctx context.Context, db *coffer.DB) error {
	// The condition predates the copy, so an older state cannot replace a newer one.
	if err := u.setCondition(ctx); err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "coffer-publish-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "copy.cff")
	if err := db.CopyTo(ctx, path, nil); err != nil {
		return err
	}
	if u.file, err = os.Open(path); err != nil {
		return err
	}
	defer u.file.Close()
	_ = os.RemoveAll(dir) // where the host allows it, being killed now leaves nothing
	if u.size, err = u.file.Seek(0, io.SeekEnd); err != nil {
		return err
	}
	if u.size <= minPartSize {
		err = u.sendWhole(ctx)
	} else {
		err = u.sendParts(ctx)
	}
	switch _, refused := errors.AsType[*refusal](err); {
	case err == nil || refused && u.landed(ctx):
		return nil
	case hasStatus(err, http.StatusPreconditionFailed), hasStatus(err, http.StatusConflict):
		return errOvertaken
	case errors.Is(err, fs.ErrNotExist): // S3's answer to If-Match once the object is deleted
		return cmp.Or(u.checkCondition(ctx), err)
	case hasStatus(err, http.StatusNotImplemented):
		return fmt.Errorf("%w; publishing needs a store with conditional writes (If-Match and If-None-Match)", err)
	}
	return err
}

var errOvertaken = fmt.Errorf("%w meanwhile, and is left alone; publish again to replace that one", ErrChanged)

// checkCondition tests the condition ourselves. Done just before the step that
// makes the object, it narrows the race on a store that ignores conditions.
func (u *upload) checkCondition(ctx context.Context) error {
	v, _, err := readHead(ctx, u, u.timeout, 1)
	switch {
	case errors.Is(err, fs.ErrPermission):
		return nil // only the store can tell
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return err
	case (err == nil) != (u.replaces != ""), v.etag != u.replaces:
		return errOvertaken
	}
	return nil
}

func (u *upload) setCondition(ctx context.Context) error {
	v, head, err := readHead(ctx, u, u.timeout, 2*pager.DataStart)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, fs.ErrPermission):
		// S3 hides that an object is missing from keys that may not list.
		u.condition.SetMatchETagExcept("*")
	case err != nil:
		return err
	case !pager.Recognize(bytes.NewReader(head)):
		return fmt.Errorf("what is there is %w, and is left alone", coffer.ErrNotCoffer)
	case v.etag == "":
		return errors.New("the store gives no ETag, so the object cannot be replaced safely; choose another name")
	default:
		u.replaces = v.etag
		u.condition.SetMatchETag(strings.Trim(v.etag, `"`))
	}
	return nil
}

// landed reports whether the object is our copy, as it is when an attempt whose
// answer was lost made the next one fail. Each copy's header has its own salt.
func (u *upload) landed(ctx context.Context) bool {
	v, head, err := readHead(ctx, u, u.timeout, pager.DataStart)
	if err != nil || v.size != u.size {
		return false
	}
	own := make([]byte, len(head))
	_, err = u.file.ReadAt(own, 0)
	return err == nil && bytes.Equal(own, head)
}

// send calls put until the store has taken a range of the file, checked by its MD5.
func (u *upload) send(ctx context.Context, off, n int64, put func(ctx context.Context, content io.Reader, md5 string) error) error {
	hash := md5.New()
	if _, err := io.Copy(hash, io.NewSectionReader(u.file, off, n)); err != nil {
		return err
	}
	sum := base64.StdEncoding.EncodeToString(hash.Sum(nil))
	return retry(ctx, u.timeout, func(ctx context.Context, alive func()) error {
		return u.classify(put(ctx, watchedReader{io.NewSectionReader(u.file, off, n), alive}, sum))
	})
}

type watchedReader struct {
	io.Reader
	alive func()
}

func (r watchedReader) Read(p []byte) (int, error) {
	r.alive()
	return r.Reader.Read(p)
}

func (u *upload) sendWhole(ctx context.Context) error {
	if err := u.checkCondition(ctx); err != nil {
		return err
	}
	options := u.condition
	options.DisableContentSha256 = true
	err := u.send(ctx, 0, u.size, func(ctx context.Context, content io.Reader, md5 string) error {
		_, err := u.client.PutObject(ctx, u.bucket, u.key, content, u.size, md5, "", options)
		return err
	})
	if err == nil && u.progress != nil {
		u.progress(u.size)
	}
	return err
}

// sendParts drives the multipart upload itself, since the client's own leaves
// the condition out of the last step, the only one at which it counts.
func (u *upload) sendParts(ctx context.Context) (err error) {
	var id string
	if err := retry(ctx, u.timeout, func(ctx context.Context, _ func()) (err error) {
		id, err = u.client.NewMultipartUpload(ctx, u.bucket, u.key, minio.PutObjectOptions{})
		return u.classify(err)
	}); err != nil {
		return err
	}
	defer func() {
		if err != nil {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), u.timeout)
			defer cancel()
			_ = u.client.AbortMultipartUpload(ctx, u.bucket, u.key, id) // the first error says more
		}
	}()
	partSize := max(minPartSize, (u.size+maxParts-1)/maxParts)
	parts := make([]minio.CompletePart, (u.size+partSize-1)/partSize)
	group, sending := errgroup.WithContext(ctx)
	group.SetLimit(parallelParts)
	var reporting sync.Mutex
	for i := 0; i < len(parts) && sending.Err() == nil; i++ {
		off := int64(i) * partSize
		n := min(partSize, u.size-off)
		group.Go(func() error {
			err := u.send(sending, off, n, func(ctx context.Context, content io.Reader, md5 string) error {
				part, err := u.client.PutObjectPart(ctx, u.bucket, u.key, id, i+1, content, n, minio.PutObjectPartOptions{Md5Base64: md5, DisableContentSha256: true})
				parts[i] = minio.CompletePart{PartNumber: i + 1, ETag: part.ETag}
				return err
			})
			if err == nil && u.progress != nil {
				reporting.Lock()
				defer reporting.Unlock()
				u.progress(n)
			}
			return err
		})
	}
	if err := cmp.Or(group.Wait(), ctx.Err()); err != nil {
		return err
	}
	if err := u.checkCondition(ctx); err != nil {
		return err
	}
	return retry(ctx, commitPatience*u.timeout, func(ctx context.Context, _ func()) error {
		_, err := u.client.CompleteMultipartUpload(ctx, u.bucket, u.key, id, parts, u.condition)
		return u.classify(err)
	})
}
