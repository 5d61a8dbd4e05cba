package namespace

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/sys/hostfile"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// A File is the content of an object or of a host file, while it is being changed.
// Its position starts at 0.
type File interface {
	io.ReadWriteSeeker
	io.ReaderAt
	io.WriterAt
	Truncate(size int64) error
}

// ViewFile calls fn with the content of an object, a host file or a member of an
// archive. The reader works until fn returns.
func (h *Handle) ViewFile(fn func(*io.SectionReader) error) error {
	return h.place.read(true, unheard, func(n vfs.Node) error {
		if _, isObject := n.(*vfs.ObjectNode); !isObject && !n.Info().Mode.IsRegular() {
			return fault.At("read", n.Path(), errNotFile)
		}
		content, err := n.Open()
		if err != nil {
			return err
		}
		defer content.Close()
		return fn(io.NewSectionReader(content, 0, n.Info().Size))
	})
}

// UpdateFile calls fn with the content of an object or a host file, which is made,
// with its parents, if it is missing. The change is whole and durable when
// UpdateFile returns, and is dropped if fn fails or ctx is done.
//
// On the host fn works on a copy, which then replaces the file and takes its
// owner, permissions and attributes. Other hard links keep the old content. If
// another program changes the file meanwhile, its change stays and this one fails.
func (h *Handle) UpdateFile(ctx context.Context, fn func(File) error) error {
	switch p := h.place.(type) {
	case objectPlace:
		return p.updateFile(ctx, fn)
	case hostPlace:
		return p.updateFile(ctx, fn)
	}
	return fault.At("write", h.String(), fault.New(errors.ErrUnsupported, "a member of an archive cannot be changed in place; copy a file over it"))
}

func (p objectPlace) updateFile(ctx context.Context, fn func(File) error) error {
	return p.change(ctx, func(tx *coffer.Tx) error {
		o, err := tx.Object(p.inner)
		if errors.Is(err, fs.ErrNotExist) {
			if err = tx.WriteFile(p.inner, nil, 0o644); err == nil {
				o, err = tx.Object(p.inner)
			}
		}
		if err != nil {
			return err
		}
		f := o.File()
		if err := fn(f); err != nil {
			return err
		}
		return f.Close()
	})
}

func (p hostPlace) updateFile(ctx context.Context, fn func(File) error) error {
	if err := p.guard(); err != nil {
		return err
	}
	staged, was, err := p.stageCopy(ctx)
	if err != nil {
		return fault.At("write", p.path, err)
	}
	defer staged.Close()
	if err := fn(staged.File); err != nil {
		return err
	}
	err = errors.Join(staged.Sync(), ctx.Err())
	if now, _ := os.Stat(p.path); err == nil && !hostfile.Unchanged(was, now) {
		err = fault.Errorf("another program has changed it meanwhile; try again")
	}
	if err == nil {
		err = staged.Publish()
	}
	if err == nil {
		err = errors.Join(staged.Sync(), hostfile.SyncTrail(p.path))
	}
	return fault.At("write", p.path, err)
}

// stageCopy returns the file's successor, and the file as it was or nil.
func (p hostPlace) stageCopy(ctx context.Context) (*hostfile.Staged, fs.FileInfo, error) {
	was, err := os.Stat(p.path)
	intent := hostfile.Replace
	switch {
	case p.ns.options.Coffer.ReadOnly:
		err = coffer.ErrReadOnly
	case hostfile.EndsInSlash(p.path) || err == nil && !was.Mode().IsRegular():
		err = errNotFile
	case err == nil: // replacing it must take the right to write it
		var f *os.File
		if f, err = os.OpenFile(p.path, os.O_WRONLY, 0); err == nil {
			err = f.Close()
		}
	case errors.Is(err, fs.ErrNotExist):
		dir, _ := filepath.Split(p.path)
		intent, err = hostfile.Create, os.MkdirAll(dir+".", 0o777)
	}
	if err != nil {
		return nil, nil, err
	}
	path, err := hostfile.Resolve(p.path)
	if err != nil {
		return nil, nil, err
	}
	staged, err := hostfile.Stage(path, intent)
	if err != nil || was == nil {
		return staged, nil, err
	}
	if err := p.read(true, unheard, func(n vfs.Node) error {
		content, err := n.Open()
		if err != nil {
			return err
		}
		defer content.Close()
		_, err = vfs.Copy(ctx, staged, content, n.Info().Size, make([]byte, 256<<10), func(int64) {})
		return err
	}); err != nil {
		return nil, nil, errors.Join(err, staged.Close())
	}
	return staged, was, nil
}
