package web

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"io/fs"
	"mime"
	"net/http"
	"path"
	"strings"
	"sync/atomic"
	"time"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// download makes a handler that sends bytes from within its transaction. After a
// failure midway it breaks the connection, so that the part cannot pass for the whole.
func (s *server) download(send func(*request, http.ResponseWriter, *http.Request) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		watched := &watchedWriter{ResponseWriter: w}
		switch err := s.run(r, func(q *request) error { return send(q, watched, r) }); {
		case err == nil:
		case !watched.started:
			s.fail(w, r, err)
		default:
			s.warn(r, err)
			panic(http.ErrAbortHandler)
		}
	}
}

type watchedWriter struct {
	http.ResponseWriter
	started bool
}

func (w *watchedWriter) WriteHeader(status int) {
	w.started = true
	w.ResponseWriter.WriteHeader(status)
}

func (w *watchedWriter) Write(p []byte) (int, error) {
	w.started = true
	return w.ResponseWriter.Write(p)
}

// A watchedReader keeps the error that http.ServeContent would drop.
type watchedReader struct {
	io.ReaderAt
	failure atomic.Pointer[error] // several ranges are read on another goroutine
}

func (r *watchedReader) ReadAt(p []byte, off int64) (int, error) {
	n, err := r.ReaderAt.ReadAt(p, off)
	if err != nil && err != io.EOF {
		r.failure.Store(&err)
	}
	return n, err
}

// content is a file, or a value in an object.
type content struct {
	*io.SectionReader
	name string
	of   coffer.Info
}

// content opens the value that the parameter "key" names, or "facet" and
// "entry" do; or else the file at the request's path, in the view of "changes".
func (q *request) content() (content, error) {
	n, err := q.target()
	if err != nil {
		return content{}, err
	}
	c := content{name: q.baseName(), of: n.Info()}
	var file *coffer.File
	switch {
	case q.query.Has("key"):
		c.name = q.query.Get("key")
		file, err = n.Object.OpenValue([]byte(c.name))
	case q.query.Has("entry"):
		var e coffer.Entry
		e, err = q.markedEntry(n.Object)
		c.name, file = cmp.Or(string(e.Key), fmt.Sprint(c.name, "-", e.Number)), e.Open()
	case q.query.Has("changes"):
		c.SectionReader, err = q.viewContent(n)
		return c, err
	case vfs.HasContent(c.of):
		file = n.Object.File()
	default:
		err = badRequest("%s is a %s, and has no content; /zip/ sends a directory", n.Path(), vfs.Kind(c.of.Mode))
	}
	if err != nil {
		return content{}, err
	}
	size, err := file.Size()
	c.SectionReader = io.NewSectionReader(file, 0, size)
	return c, err
}

func (q *request) viewContent(n *vfs.ObjectNode) (*io.SectionReader, error) {
	h, err := q.history(n)
	if err != nil {
		return nil, err
	}
	_, view, err := h.view(q.query.Get("changes"))
	if err != nil {
		return nil, err
	}
	text := bytes.NewReader(view.Bytes())
	return io.NewSectionReader(text, 0, text.Size()), nil
}

func (q *request) markedEntry(o *coffer.Object) (coffer.Entry, error) {
	c, err := cursorOf(o, q.query.Get("facet"))
	if err != nil {
		return coffer.Entry{}, err
	}
	mark, err := decodeMark(q.query.Get("entry"))
	if err != nil {
		return coffer.Entry{}, err
	}
	if mark == "" || !c.SeekMark(coffer.Mark(mark[1:])) || string(c.Mark()) != mark[1:] || c.Entry().IsItem {
		return coffer.Entry{}, cmp.Or(c.Err(), fmt.Errorf("%s no longer has that value: %w", o.Path(), fs.ErrNotExist))
	}
	return c.Entry(), nil
}

// baseName names a download of the request's path.
func (q *request) baseName() string {
	if q.path == "" {
		return strings.TrimSuffix(cmp.Or(q.Name, "coffer"), ".cff")
	}
	return path.Base(q.path)
}

// attach makes a browser save the answer rather than show it. An <img> still draws it.
func attach(w http.ResponseWriter, name, mediaType string) {
	name = strings.ToValidUTF8(clip(name, 255), "_")
	w.Header().Set("Content-Type", mediaType)
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
}

func serveRaw(q *request, w http.ResponseWriter, r *http.Request) error {
	c, err := q.content()
	if err != nil {
		return err
	}
	start, err := c.start(sniffSize)
	if err != nil {
		return err
	}
	// A file's own time can stay as it is while its content changes, so If-Range
	// must go by the state that it was read from.
	state := fmt.Sprint("c", q.tx.CommitID())
	if ref := q.query.Get("at"); ref != "" {
		snapshot, err := q.tx.Snapshot(ref)
		if err != nil {
			return err
		}
		state = fmt.Sprintf("s%d-%x", snapshot.Number, snapshot.Time.UnixNano())
	}
	w.Header().Set("ETag", fmt.Sprintf(`"%s-%x-%x-%x"`, state, c.of.ID, c.of.ModTime.UnixNano(), c.Size()))
	attach(w, c.name, cmp.Or(pictureType(c.name, start), "application/octet-stream"))
	source := &watchedReader{ReaderAt: c}
	http.ServeContent(w, r, "", time.Time{}, io.NewSectionReader(source, 0, c.Size()))
	if failure := source.failure.Load(); failure != nil {
		return *failure
	}
	return nil
}
