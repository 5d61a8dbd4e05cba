package namespace

import (
	"context"
	"io"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// A Handle is a path that has been looked up. It holds no transaction, needs no
// closing, and works until its namespace is closed.
type Handle struct{ place place }

// Open returns a handle for an existing object or file.
func (ns *Namespace) Open(path string) (*Handle, error) { return opened(ns.locate(path)) }

// Open is [Namespace.Open] for a slash-separated path below the handle's.
func (h *Handle) Open(path string) (*Handle, error) { return opened(h.place.below(path)) }

func opened(p place, err error) (*Handle, error) {
	if err == nil {
		err = p.read(false, unheard, func(vfs.Node) error { return nil })
	}
	if err != nil {
		return nil, err
	}
	return &Handle{p}, nil
}

// unheard is the warning function of calls that report none.
func unheard(error) {}

// Locate returns a handle for a path at which there need be nothing yet.
// [Handle.Update] makes the object, and its coffer.
func (ns *Namespace) Locate(path string) (*Handle, error) {
	p, err := ns.locate(path)
	if err != nil {
		return nil, err
	}
	return &Handle{p}, nil
}

// String returns the path, with defined names translated.
func (h *Handle) String() string { return h.place.String() }

// Stat describes what is at the path, even if that is a symbolic link.
func (h *Handle) Stat() (info coffer.Info, err error) {
	err = h.place.read(false, unheard, func(n vfs.Node) error {
		info = n.Info()
		attrs, _ := n.Attrs() // an unreadable file can still be described
		info.Attrs = max(info.Attrs, int64(len(attrs)))
		return nil
	})
	return info, err
}

// Walk calls visit for the handle's own object, as ".", and then for all below
// it, in order and within one transaction. Returning fs.SkipDir skips a
// directory's children. What cannot be read is passed as an error, which visit
// may swallow to go on.
func (h *Handle) Walk(visit func(path string, info coffer.Info, err error) error) error {
	walk := func(top vfs.Node) error {
		return vfs.Walk(top, func(path string, n vfs.Node, err error) error {
			if err != nil {
				return visit(path, coffer.Info{}, err)
			}
			return visit(path, n.Info(), nil)
		})
	}
	// A link to a directory stands for it; any other link for itself.
	isDir := false
	_ = h.place.read(true, unheard, func(n vfs.Node) error { isDir = n.Info().Mode.IsDir(); return nil })
	return h.place.read(isDir, unheard, walk)
}

// WriteTo writes the content of the file or object to w.
func (h *Handle) WriteTo(w io.Writer) (n int64, err error) {
	err = h.place.read(true, unheard, func(node vfs.Node) error {
		n, err = vfs.WriteTo(w, node)
		return err
	})
	return n, err
}

func (h *Handle) object() (objectPlace, error) {
	switch p := h.place.(type) {
	case objectPlace:
		return p, nil
	case hostPlace:
		return objectPlace{}, p.notObject()
	}
	return objectPlace{}, notCoffer(h.String())
}

// View calls fn with the object, in a read transaction. Only what is in a coffer
// is an object; anything else gives [coffer.ErrNotCoffer]. For the content alone,
// [Handle.ViewFile] and [Handle.UpdateFile] also take files of the host.
func (h *Handle) View(fn func(*coffer.Object) error) error {
	p, err := h.object()
	if err != nil {
		return err
	}
	return p.view(func(tx *coffer.Tx) error {
		o, err := p.find(tx, true)
		if err != nil {
			return err
		}
		return p.qualify(fn(o))
	})
}

// Update calls fn with the object, in a write transaction. As with
// [coffer.Tx.Create], a missing object is made with the given options.
func (h *Handle) Update(ctx context.Context, options *coffer.ObjectOptions, fn func(*coffer.Object) error) error {
	p, err := h.object()
	if err != nil {
		return err
	}
	return p.change(ctx, func(tx *coffer.Tx) error {
		o, err := tx.Create(p.inner, options)
		if err != nil {
			return err
		}
		return fn(o)
	})
}

// A Location is where an object is.
type Location struct {
	// DB belongs to the namespace, which closes it.
	DB *coffer.DB

	Name     string // of the coffer, as the path has it, less a URL's user and query
	File     string // its absolute path; empty if it is on a server or does not last
	Snapshot string // empty for the current state
	Path     string // empty for the root
}

// Location opens the coffer that holds the handle's object. If writable is set,
// a missing one is made. If it cannot be opened, all but DB is set even so.
func (h *Handle) Location(writable bool) (Location, error) {
	p, err := h.object()
	if err != nil {
		return Location{}, err
	}
	l := Location{Name: p.volume.name, Snapshot: p.snapshot, Path: p.inner}
	if p.volume.onHost {
		l.File = p.volume.key
	}
	l.DB, err = p.volume.db(writable)
	return l, err
}
