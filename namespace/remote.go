package namespace

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"sync/atomic"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/remote"
)

// locateRemote asks the server only if the names do not say which is the coffer.
func (ns *Namespace) locateRemote(path string) (place, error) {
	a, err := parseAddress(path)
	if err != nil {
		return nil, err
	}
	var places []objectPlace
	for _, r := range a.readings() {
		p, err := ns.remotePlace(a, r)
		if err != nil || hasCofferName(r.file) || p.volume.remote.isCoffer.Load() {
			return p, err
		}
		places = append(places, p)
	}
	var noRanges error
	for _, p := range places {
		switch _, err := p.volume.db(false); {
		case errors.Is(err, remote.ErrNoRanges):
			noRanges = err
		case !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrPermission) && !errors.Is(err, coffer.ErrNotCoffer):
			return p, err
		}
	}
	if noRanges != nil {
		return nil, noRanges
	}
	// Reading this will say what is wrong, and it can be published to.
	return ns.remotePlace(a, reading{file: strings.Join(a.names, "/")})
}

func (ns *Namespace) remotePlace(a address, r reading) (p objectPlace, err error) {
	file := &remoteFile{ctx: ns.options.Context, url: a.server + "/" + r.file + a.query, name: a.shown + "/" + r.file}
	if p.volume, err = ns.volume(&volume{name: file.name, key: file.url, open: file.open, remote: file}); err != nil {
		return p, err
	}
	p.snapshot = a.unescape(r.snapshot)
	for _, name := range r.inner {
		p = p.child(a.unescape(name))
	}
	return p, nil
}

// A remoteFile is what a volume on a server reads from.
type remoteFile struct {
	ctx       context.Context
	url, name string // only the name may be shown
	file      *remote.File
	release   func() bool // parts the file from the context

	isCoffer atomic.Bool // it has been opened
	outdated atomic.Bool // the URL now leads to another file
}

func (f *remoteFile) errReadOnly() error {
	return fault.At("write", f.name, fault.Errorf("a coffer on a server is %w; change a local copy, and publish the whole of that with cp to s3://", coffer.ErrReadOnly))
}

// isPublic reports whether the file is served to anyone who knows only its name.
func (f *remoteFile) isPublic() bool { return isWebURL(f.url) && f.url == f.name }

func (f *remoteFile) open(options *coffer.Options) (db *coffer.DB, err error) {
	if f.file == nil {
		if f.file, err = remote.Open(f.ctx, f.url, nil); err != nil {
			return nil, err
		}
		file := f.file
		f.release = context.AfterFunc(f.ctx, func() { file.Close() })
	}
	if !options.ReadOnly {
		return nil, f.errReadOnly()
	}
	if db, err = coffer.OpenReader(f, f.file.Size(), options); err != nil {
		_ = f.close()
		f.file = nil
		return nil, fault.At("open", f.name, err)
	}
	f.isCoffer.Store(true)
	return db, nil
}

func (f *remoteFile) close() error {
	if f.file == nil {
		return nil
	}
	f.release()
	return f.file.Close()
}

func (f *remoteFile) ReadAt(p []byte, off int64) (int, error) {
	n, err := f.file.ReadAt(p, off)
	if errors.Is(err, remote.ErrChanged) {
		f.outdated.Store(true)
	}
	if err != nil && f.ctx.Err() != nil {
		err = fmt.Errorf("%w: %w", remote.ErrFetch, f.ctx.Err())
	}
	return n, err
}
