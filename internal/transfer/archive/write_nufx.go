package archive

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
	"github.com/cofferfs/coffer/nufx"
)

const diskBlockSize = 512

func (d *Draft) addToNuFX(w *writer) error {
	replaceable := map[string][]*nufx.Record{}
	for _, r := range d.nufx.Records() {
		replaceable[nufx.FoldPath(r.Path)] = append(replaceable[nufx.FoldPath(r.Path)], r)
	}
	added, skipped := map[*nufx.Record]item{}, 0
	for i, it := range w.items {
		hasChildren := i+1 < len(w.items) && strings.HasPrefix(w.items[i+1].path, it.path+"/")
		create, complete, err := d.planNuFX(w, it, hasChildren)
		var r *nufx.Record
		if create != nil {
			r, err = create()
		}
		// The old record goes only once nothing else stands in the new one's way.
		if key := nufx.FoldPath(it.path); errors.Is(err, fs.ErrExist) && replaceable[key] != nil {
			for _, old := range replaceable[key] {
				if old.IsDir() != it.Info().Mode.IsDir() {
					return d.fail("copy to", it.path, errors.New("a file and a directory cannot replace each other"))
				}
				if err := d.nufx.Delete(old); err != nil {
					return err
				}
			}
			delete(replaceable, key)
			if r, err = create(); err != nil {
				return err
			}
		}
		switch {
		case errors.Is(err, fs.ErrExist):
			w.skip(it, errors.New("its name is taken, since NuFX ignores case and has only Mac OS Roman's characters"))
		case err != nil:
			w.skip(it, err)
		case r != nil:
			if added[r] = it; r.Path != norm.NFC.String(it.path) {
				w.warnOnce("characters that Mac OS Roman lacks", it)
			}
			if err := complete(r); err != nil {
				return d.fail("write", it.path, err)
			}
		}
	}
	err := d.nufx.Flush(w.ctx, &nufx.FlushOptions{OnError: func(r *nufx.Record, err error) nufx.Action {
		it, ok := added[r]
		if !ok || w.ctx.Err() != nil {
			return nufx.Abort
		}
		skipped++
		w.skip(it, err)
		return nufx.Skip
	}})
	if err == nil && len(d.members)+len(added) == skipped {
		err = fault.At("create", d.name, errors.New("there is nothing to store, and a NuFX archive cannot be empty"))
	}
	return err
}

// planNuFX returns the steps that queue an item's record: one that queues
// nothing if it fails, and one that adds the rest. An implied directory has none.
func (d *Draft) planNuFX(w *writer, it item, hasChildren bool) (create func() (*nufx.Record, error), complete func(*nufx.Record) error, _ error) {
	if from, ok := it.Node.(*node); ok && from.record != nil && (from.record.Thread(nufx.DiskImage) == nil || !strings.Contains(it.path, "/")) {
		return func() (*nufx.Record, error) { return d.nufx.CopyRecord(it.path, from.record) },
			func(*nufx.Record) error { w.Progress(from.size); return nil }, nil
	}
	info := it.Info()
	if !info.Mode.IsRegular() && !info.Mode.IsDir() {
		return nil, nil, errors.New("NuFX cannot hold a " + vfs.Kind(info.Mode))
	}
	attrs, err := it.Attrs()
	if err != nil {
		return nil, nil, err
	}
	attrs, narrow := w.withoutACLs(it, attrs)
	plan, err := planRecord(info.Meta, attrs)
	if err != nil {
		return nil, nil, err
	}
	canBeDisk := !strings.Contains(it.path, "/") && info.Size > 0 && info.Size%diskBlockSize == 0 && !plan.hasResource
	for what, lost := range map[string]bool{
		"extended attributes other than its own":                 plan.foreign,
		"hard links, so they become copies":                      info.Links > 1 && info.Mode.IsRegular(),
		"modes that keep others from reading":                    narrow(info.Mode)&0o044 != 0o044,
		"the right to execute":                                   info.Mode&0o111 != 0 && info.Mode.IsRegular(),
		"disk images in directories, so they become plain files": plan.isDisk && !canBeDisk,
	} {
		if lost {
			w.warnOnce(what, it)
		}
	}
	kind, source := nufx.DataFork, nufx.FromFunc(w.opener(it.Node), nufx.LZW2)
	switch {
	case info.Mode.IsDir() && len(attrs) == 0 && (hasChildren || d.exactly(it.path) != nil):
		return nil, nil, nil
	case info.Mode.IsDir():
		kind, source = nufx.Directory, nufx.Source{}
	case plan.isDisk && canBeDisk:
		kind = nufx.DiskImage
	}
	create = func() (*nufx.Record, error) { return d.nufx.AddFile(it.path, plan.Attributes, kind, source) }
	return create, func(r *nufx.Record) error {
		err := d.nufx.SetAttributes(r, plan.Attributes) // which, unlike AddFile, leaves a missing date missing
		if err == nil && plan.hasResource && kind == nufx.DataFork {
			err = d.nufx.AddThread(r, nufx.ResourceFork, nufx.FromFunc(func() (io.ReadCloser, error) { return openResource(it) }, nufx.LZW2))
		}
		if err == nil && plan.comment != "" {
			err = d.nufx.SetComment(r, plan.comment)
		}
		return err
	}, nil
}

// openResource reads the fork again at the flush, so that only one is ever in memory.
func openResource(n vfs.Node) (io.ReadCloser, error) {
	attrs, err := n.Attrs()
	for _, attr := range attrs {
		if attr.Name == attrResource {
			return io.NopCloser(bytes.NewReader(attr.Value)), err
		}
	}
	return nil, errors.Join(err, errors.New("its resource fork cannot be read"))
}

// opener counts a file as done when it is first opened, since a flush may read it twice.
func (w *writer) opener(n vfs.Node) func() (io.ReadCloser, error) {
	size := n.Info().Size
	uncounted := size
	return func() (io.ReadCloser, error) {
		if size >= 1<<32 {
			return nil, fault.Errorf("%w: NuFX holds less than 4 GiB; use zip or tar", coffer.ErrTooLarge)
		}
		content, size, err := vfs.OpenSteady(w.ctx, n, w.Warn)
		if err != nil {
			return nil, err
		}
		w.Progress(uncounted)
		uncounted = 0
		return struct {
			io.Reader
			io.Closer
		}{io.NewSectionReader(exact{content}, 0, size), content}, nil
	}
}

// exact is content that must have all the bytes that are asked of it.
type exact struct{ io.ReaderAt }

func (e exact) ReadAt(p []byte, off int64) (int, error) {
	if err := readFull(e.ReaderAt, p, off); err != nil {
		return 0, err
	}
	return len(p), nil
}
