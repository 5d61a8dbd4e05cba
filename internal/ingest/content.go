package ingest

import (
	"errors"
	"io"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/vfs"
)

// errOtherFile says that a hard link's name has gone to another file since it was
// listed, so that its target was chosen for the wrong one.
var errOtherFile = errors.New("it was replaced meanwhile")

// storeFacets stores the content and the attributes, or changes nothing.
func (in *ingest) storeFacets(t *target, src vfs.Node) (o *coffer.Object, err error) {
	info := src.Info()
	var content vfs.Content
	if vfs.HasContent(info) {
		if content, err = src.Open(); err != nil {
			return nil, vfs.FromSource(err)
		}
		defer content.Close()
		if info = src.Info(); t.dir != nil && t.info.Links > 1 && info.ID != t.info.ID {
			return nil, errOtherFile
		}
	}
	attrs, err := src.Attrs()
	if err != nil {
		return nil, vfs.FromSource(err)
	}
	if content == nil {
		o, err = in.obtain(t)
	} else {
		o, err = in.storeContent(t, content, info.Size)
	}
	if err == nil && (len(attrs) > 0 || t.was.Attrs > 0) {
		err = setAttrs(o, attrs)
	}
	if err != nil {
		return nil, err
	}
	return o, o.SetFingerprint(info.Fingerprint)
}

func (in *ingest) storeContent(t *target, content vfs.Content, size int64) (o *coffer.Object, err error) {
	if in.buffer == nil {
		in.buffer = make([]byte, bufferSize)
	}
	if size <= bufferSize && !hasHoles(content, size) {
		n, err := content.ReadAt(in.buffer[:size], 0)
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, vfs.FromSource(err)
		}
		if o, err = in.obtain(t); err != nil {
			return nil, err
		}
		in.Progress(int64(n))
		return o, o.SetContent(in.buffer[:n])
	}
	write := func() (err error) {
		if o, err = in.obtain(t); err != nil {
			return err
		}
		return in.stream(o.File(), content, size)
	}
	if t.old != nil {
		err = t.old.Tx().Try(write)
		return o, err
	}
	// A new file is undone without a savepoint, which would stall compression.
	if err = write(); errors.As(err, new(vfs.SourceError)) {
		if removeErr := t.dir.RemoveChild(t.name); removeErr != nil {
			return nil, removeErr
		}
	}
	return o, err
}

func hasHoles(content vfs.Content, size int64) bool {
	for extent, err := range content.Extents() {
		return err != nil || extent != coffer.Extent{Length: size}
	}
	return size > 0
}

func (in *ingest) stream(f *coffer.File, content vfs.Content, size int64) error {
	if err := f.Truncate(0); err != nil {
		return err
	}
	if _, err := vfs.Copy(in.ctx, f, content, size, in.buffer, in.Progress); err != nil {
		return err
	}
	return f.Close()
}
