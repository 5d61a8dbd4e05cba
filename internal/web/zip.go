package web

import (
	"context"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strconv"

	"github.com/cofferfs/coffer/internal/archive"
	"github.com/cofferfs/coffer/internal/vfs"
)

// serveZip sends the tree at the request's path. The zip is finished in a
// temporary file first, so a failure is a message rather than a broken download.
func serveZip(q *request, w http.ResponseWriter, r *http.Request) error {
	top, err := q.target()
	if err != nil {
		return err
	}
	attach(w, q.baseName()+".zip", "application/zip")
	if r.Method == http.MethodHead {
		return nil
	}
	dir, err := os.MkdirTemp("", "coffer-serve-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	name, inner := filepath.Join(dir, "download.zip"), ""
	if q.path != "" {
		inner = q.baseName()
	}
	if err := writeZip(q.ctx, name, inner, top); err != nil {
		return err
	}
	file, err := os.Open(name)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	w.Header().Set("Content-Length", strconv.FormatInt(info.Size(), 10))
	_, err = io.Copy(w, file)
	return err
}

// writeZip leaves out devices, pipes and sockets, which a zip cannot hold. Nobody
// would hear of anything else that is skipped, so that is a failure.
func writeZip(ctx context.Context, name, inner string, top vfs.Node) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	draft, err := archive.Edit(ctx, name, archive.WriteOptions{
		Reporter: vfs.Reporter{Progress: func(int64) {}, Warn: func(error) {}, Skip: fail},
		Exclude:  func(_ string, n vfs.Node) bool { return n.Info().Mode.Type()&^(fs.ModeDir|fs.ModeSymlink) != 0 },
	})
	if err != nil {
		return err
	}
	defer draft.Close()
	if err = draft.Add(ctx, inner, top); ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}
