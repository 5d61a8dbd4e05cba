package remote

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/sys/fault"
)

// Publish stores a compact copy of db's last commit, with all its snapshots, at
// an s3 URL. It blocks no writer, and needs room for the copy in the host's
// temporary directory. Progress, which may be nil, is told of the bytes sent.
//
// The object appears whole or not at all. It replaces only the coffer that was
// there when Publish began: if another has been published since, that one stays,
// and the error is [ErrChanged]. An object that is something else also stays,
// and gives [coffer.ErrNotCoffer]. A store that refuses conditional writes needs
// [Options.Unconditional].
func Publish(ctx context.Context, db *coffer.DB, url string, progress coffer.Progress, options *Options) error {
	o := options.withDefaults()
	s, name, err := newSource(url, o)
	if store, ok := s.(*s3Source); err == nil && ok {
		err = (&upload{s3Source: store, timeout: o.Timeout, progress: progress, mayDropCondition: o.Unconditional}).publish(ctx, db)
	} else if err == nil {
		err = fault.Errorf("a web server is %w; publish to s3://, or make a copy and upload that with the server's own tools", coffer.ErrReadOnly)
	}
	if err != nil {
		return fault.About("publish", name, err)
	}
	return nil
}

// An upload is one publication.
type upload struct {
	*s3Source
	timeout time.Duration
	file    *os.File
	size    int64

	replaces         string // the ETag of the object that was there, if one was
	form             conditionForm
	mayDropCondition bool

	progress       coffer.Progress
	reporting      sync.Mutex
	sent, reported int64 // by this try, and the most by any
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
	for n := 1; ; n++ {
		err := u.send(ctx)
		switch _, refused := errors.AsType[*refusal](err); {
		case err == nil, (refused || errors.Is(err, ErrChanged)) && u.landed(ctx):
			return nil
		case !hasStatus(err, http.StatusConflict) && !errors.Is(err, fs.ErrNotExist):
			return err
		}
		// S3 answers 409 to a write that ran into another, which may have failed too,
		// and 404 to If-Match once the object is deleted. After either, parts are void.
		if err := u.checkCondition(ctx); err != nil {
			return err
		}
		if !hasStatus(err, http.StatusConflict) && !hasCode(err, "NoSuchUpload") {
			return err
		}
		if n == maxAttempts {
			return fmt.Errorf("%w (tried %d times)", err, n)
		}
		if err := pause(ctx, n, 0); err != nil {
			return err
		}
	}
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
