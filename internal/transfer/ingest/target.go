package ingest

import (
	"errors"
	"io/fs"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

// A target is where a node goes. Nothing changes until it is obtained.
type target struct {
	dir  *coffer.Object // nil for the top of Into
	name string
	old  *coffer.Object // nil if the name is free
	fate fate
	was  coffer.Info // of the object that obtain returns; zero if that is new
	info coffer.Info // of the node
}

// A fate is what becomes of the object that a target has.
type fate int

const (
	reused   fate = iota
	unshared      // this name gets a copy of it, with its history
	replaced
)

// obtain returns the object to write to.
func (in *ingest) obtain(t *target) (o *coffer.Object, err error) {
	switch t.fate {
	case reused:
		o = t.old
	case unshared:
		o, err = unshare(t.dir, t.name, t.old, t.info.Meta)
	case replaced:
		if t.old != nil {
			err = in.remove(t.dir, t.name, t.old)
		}
		if err == nil {
			if o, err = t.dir.NewChild(t.name, t.info.Meta); isRefusal(err) {
				err = vfs.FromSource(err)
			}
		}
	}
	if err == nil && t.info.Links > 1 && !t.info.Mode.IsDir() {
		made, _ := o.Info() // it was just opened
		in.linked[t.info.ID], in.claimed[made.ID] = made.ID, true
	}
	return o, err
}

// isRefusal reports whether a coffer turned one name or value down, and is unchanged.
func isRefusal(err error) bool {
	return errors.Is(err, coffer.ErrTooLarge) || errors.Is(err, fs.ErrInvalid)
}

// checkDepth refuses a child whose path would be too long, in a message that is not.
func checkDepth(dir *coffer.Object, name string, src vfs.Node) error {
	if len(dir.Path())+len(name) < coffer.MaxPathSize {
		return nil
	}
	path := src.Path()
	if len(path) > 300 {
		path = path[:150] + "..." + path[len(path)-150:]
	}
	return fault.At("store", path, fault.Errorf("%w: its path would be longer than %d bytes; pack that directory by itself", coffer.ErrTooLarge, coffer.MaxPathSize))
}

// reusable reports whether an object can be updated rather than replaced. That
// keeps its ID and the facets that the source knows nothing of, but also changes
// it under its other names.
func (in *ingest) reusable(was, info coffer.Info) bool {
	sameFile := info.Fingerprint != 0 && was.Fingerprint == info.Fingerprint
	return was.Mode.Type() == info.Mode.Type() && !in.claimed[was.ID] &&
		(was.Links == 1 || !in.Mirror || sameFile || was.Links == info.Links)
}
