package ingest

import (
	"errors"
	"io"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// errOtherFile says that a hard link's name has gone to another file since it was
// listed, so that its target was chosen for the wrong one.
var errOtherFile = errors.New("it was replaced meanwhile")

// errOutgrown says that a file grew past the buffer between two readings.
var errOutgrown = errors.New("it grew meanwhile")

// storeFacets stores the content and the attributes, or changes nothing.
func (in *ingest) storeFacets(t *target, src vfs.Node) (o *coffer.Object, err error) {
	info := src.Info()
	var content vfs.Content
	if vfs.HasContent(info) {
		if content, err = vfs.Open(in.ctx, src); err != nil {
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
	in.Inspect(src, attrs)
	steady := true
	if content == nil || in.Verify && in.confirm(t, src, content) {
		o, err = in.obtain(t)
	} else {
		o, steady, err = in.storeContent(t, src, content)
	}
	if err == nil && (len(attrs) > 0 || t.was.Attrs > 0) {
		err = in.setAttrs(o, attrs)
	}
	if err != nil {
		return nil, err
	}
	// It is the fingerprint from before all reading, so any change since voids it.
	if !steady {
		info.Fingerprint = 0
	}
	return o, o.SetFingerprint(info.Fingerprint)
}

// storeContent also reports whether the source held still while it was read.
func (in *ingest) storeContent(t *target, src vfs.Node, content vfs.Content) (o *coffer.Object, steady bool, err error) {
	if in.buffer == nil {
		in.buffer = make([]byte, bufferSize)
	}
	if size := src.Info().Size; size <= bufferSize && !vfs.HasHoles(content, size) {
		var n int
		steady, err = vfs.Reread(src, in.Reporter, func(size int64, progress func(int64)) (int64, error) {
			if size > bufferSize {
				return 0, errOutgrown
			}
			var err error
			if n, err = content.ReadAt(in.buffer[:size], 0); err != nil && !errors.Is(err, io.EOF) {
				return 0, vfs.FromSource(err)
			}
			progress(int64(n))
			return int64(n), nil
		})
		if err == nil {
			o, err = in.obtain(t)
		}
		if err == nil {
			err = o.SetContent(in.buffer[:n])
		}
		if !errors.Is(err, errOutgrown) {
			return o, steady, err
		}
	}
	write := func() (err error) {
		if o, err = in.obtain(t); err == nil {
			steady, err = in.stream(o.File(), src, content)
		}
		return err
	}
	if t.old != nil {
		err = t.old.Tx().Try(write)
		return o, steady, err
	}
	// A new file is undone without a savepoint, which would stall compression.
	if err = write(); o != nil && errors.As(err, new(vfs.SourceError)) {
		if removeErr := t.dir.RemoveChild(t.name); removeErr != nil {
			return nil, false, removeErr
		}
	}
	return o, steady, err
}

func (in *ingest) stream(f *coffer.File, src vfs.Node, content vfs.Content) (steady bool, _ error) {
	steady, err := vfs.Reread(src, in.Reporter, func(size int64, progress func(int64)) (int64, error) {
		if err := f.Truncate(0); err != nil {
			return 0, err
		}
		return vfs.Copy(in.ctx, f, content, size, in.buffer, progress)
	})
	if err != nil {
		return false, err
	}
	return steady, f.Close()
}
