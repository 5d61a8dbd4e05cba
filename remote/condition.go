package remote

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"strings"

	"github.com/minio/minio-go/v7"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// A conditionForm is how a write says that the object must be what it was.
type conditionForm int

const (
	quotedETag  conditionForm = iota // as HTTP has it
	bareETag                         // Ceph and DigitalOcean Spaces match only this
	noCondition                      // Backblaze B2 refuses any
)

var errOvertaken = fault.Errorf("%w meanwhile, and is left alone; publish again to replace that one", ErrChanged)

func (u *upload) setCondition(ctx context.Context) error {
	v, head, err := readHead(ctx, u, u.timeout, 2*pager.DataStart)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, fs.ErrPermission):
		return nil // S3 hides that an object is missing from keys that may not list
	case err != nil:
		return err
	case !pager.Recognize(bytes.NewReader(head)):
		return fmt.Errorf("what is there is %w, and is left alone", coffer.ErrNotCoffer)
	case v.etag == "":
		return fault.Errorf("the store gives no ETag, so the object cannot be replaced safely; choose another name")
	}
	u.replaces = v.etag
	return nil
}

// checkCondition tests the condition ourselves. Done just before the step that
// makes the object, it narrows the race on a store that ignores conditions.
func (u *upload) checkCondition(ctx context.Context) error {
	v, _, err := readHead(ctx, u, u.timeout, 1)
	switch {
	case errors.Is(err, fs.ErrPermission) && u.form == noCondition:
		return fault.Errorf("%w; without conditional writes, the keys must be allowed to read the object and list the bucket", err)
	case errors.Is(err, fs.ErrPermission):
		return nil // only the store can tell
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return err
	case (err == nil) != (u.replaces != ""), v.etag != u.replaces:
		return errOvertaken
	}
	return nil
}

// commit runs write, the step that makes the object, under the condition, in the
// first form that the store takes.
func (u *upload) commit(ctx context.Context, write func(context.Context, minio.PutObjectOptions) error) error {
	if err := u.checkCondition(ctx); err != nil {
		return err
	}
	for {
		err := write(u.condition(ctx))
		unsupported := hasStatus(err, http.StatusNotImplemented) && u.form != noCondition
		switch {
		case unsupported && u.mayDropCondition:
			u.form = noCondition
		case unsupported:
			return fault.Errorf("%w; the store lacks conditional writes (If-Match and If-None-Match); if nobody else publishes there at the same time, set COFFER_S3_UNCONDITIONAL=1", err)
		case !hasStatus(err, http.StatusPreconditionFailed):
			return err
		case u.replaces == "":
			return errOvertaken
		case u.form == quotedETag:
			u.form = bareETag
		default:
			return cmp.Or(u.checkCondition(ctx), fault.Errorf("%w, although the object has not changed; the store does not match its own ETag, so publish under a new name", err))
		}
		if err := u.checkCondition(ctx); err != nil {
			return err
		}
	}
}

// condition returns the context and the options of a write that carries the condition.
func (u *upload) condition(ctx context.Context) (_ context.Context, options minio.PutObjectOptions) {
	switch etag := strings.Trim(strings.TrimPrefix(u.replaces, "W/"), `"`); {
	case u.form == noCondition:
	case u.replaces == "":
		options.SetMatchETagExcept("*")
	case u.form == bareETag:
		ctx = context.WithValue(ctx, bareETagKey{}, etag)
	default:
		options.SetMatchETag(etag)
	}
	return ctx, options
}
