package ingest

import (
	"bytes"
	"errors"
	"io"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/vfs"
)

// storeFacets stores the content and the attributes, or changes nothing.
func (in *ingest) storeFacets(t *target, src vfs.Node) (o *coffer.Object, err error) {
	info := src.Info()
	var content vfs.Content
	if vfs.HasContent(info) {
		if content, err = src.Open(); err != nil {
			return nil, fromSource(err)
		}
		defer content.Close()
		info = src.Info()
	}
	attrs, err := src.Attrs()
	if err != nil {
		return nil, fromSource(err)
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
			return nil, fromSource(err)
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
	if err = write(); errors.As(err, new(unreadable)) {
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
	var done int64
	for extent, err := range content.Extents() {
		if err != nil {
			return fromSource(err)
		}
		for off, end := extent.Offset, min(extent.Offset+extent.Length, size); off < end; {
			n, err := content.ReadAt(in.buffer[:min(end-off, bufferSize)], off)
			if off+int64(n) < end && errors.Is(err, io.EOF) { // the file has shrunk meanwhile
				size, end = off+int64(n), off+int64(n)
			} else if err != nil && !errors.Is(err, io.EOF) {
				return fromSource(err)
			}
			if _, err := f.WriteAt(in.buffer[:n], off); err != nil {
				return err
			}
			off += int64(n)
			in.Progress(off - done)
			if done = off; in.ctx.Err() != nil {
				return in.ctx.Err()
			}
		}
	}
	if err := f.Truncate(size); err != nil {
		return err
	}
	in.Progress(size - done)
	return f.Close()
}

func setAttrs(o *coffer.Object, attrs []vfs.Attr) error {
	missing := make(map[string][]byte, len(attrs))
	for _, attr := range attrs {
		missing[attr.Name] = attr.Value
	}
	for e, err := range o.Attrs() {
		var old []byte
		if err == nil {
			old, err = e.Value()
		}
		if value, kept := missing[string(e.Key)]; err == nil && !kept {
			err = o.RemoveAttr(string(e.Key))
		} else if bytes.Equal(old, value) {
			delete(missing, string(e.Key))
		}
		if err != nil {
			return err
		}
	}
	for name, value := range missing {
		if err := o.SetAttr(name, value); err != nil {
			return err
		}
	}
	return nil
}
