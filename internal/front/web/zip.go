package web

import (
	"context"
	"io/fs"
	"net/http"

	"github.com/cofferfs/coffer/internal/transfer/archive"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// serveZip streams the tree at the request's path, without the devices, pipes and
// sockets that a zip cannot hold. Nobody would hear of anything else that is
// skipped, so that is a failure.
func serveZip(q *request, w http.ResponseWriter, r *http.Request) error {
	top, err := q.target()
	if err != nil {
		return err
	}
	attach(w, q.baseName()+".zip", "application/zip")
	if r.Method == http.MethodHead {
		return nil
	}
	inner := ""
	if q.path != "" {
		inner = q.baseName()
	}
	ctx, fail := context.WithCancelCause(q.ctx)
	defer fail(nil)
	err = archive.WriteZip(ctx, w, inner, top, archive.WriteOptions{
		Reporter: vfs.Reporter{Progress: func(int64) {}, Warn: func(error) {}, Skip: fail},
		Exclude:  func(_ string, n vfs.Node) bool { return n.Info().Mode.Type()&^(fs.ModeDir|fs.ModeSymlink) != 0 },
	})
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}
