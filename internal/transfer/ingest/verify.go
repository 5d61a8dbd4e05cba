package ingest

import (
	"cmp"
	"errors"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/sys/fault"
	"github.com/cofferfs/coffer/internal/transfer/vfs"
)

var (
	errRotted = fault.Errorf("its stored copy was damaged, so it is stored afresh; earlier snapshots keep the damage, which `coffer check` lists")
	errStale  = fault.Errorf("it differed from its source though it looked unchanged, so it is stored afresh; earlier snapshots have the other content")
)

// confirm reports whether the target already holds the content of src, by reading
// both. It warns of what a pack that trusts fingerprints would have missed.
func (in *ingest) confirm(t *target, src vfs.Node, content vfs.Content) bool {
	info := src.Info()
	if t.fate != reused || t.was.Size != info.Size {
		return false
	}
	same, err := in.comparer.Same(in.ctx, t.old.File(), content, info.Size)
	if live, ok := src.(vfs.LiveNode); ok && err == nil && live.Changed() {
		return false
	}
	switch {
	case same:
		in.Progress(info.Size)
	case errors.Is(err, coffer.ErrDamaged):
		in.warn(t.old, errRotted)
	case err == nil && info.Fingerprint != 0 && info.Fingerprint == t.was.Fingerprint:
		in.warn(t.old, errStale)
	}
	return same // storing it meets any other failure again
}

// copyObject copies all facets of an object of a coffer.
func (in *ingest) copyObject(t *target, src *vfs.ObjectNode) (o *coffer.Object, err error) {
	copyAll := func() (err error) {
		if o, err = in.obtain(t); err == nil {
			err = o.CopyFrom(src.Object)
		}
		return err
	}
	if !in.Verify && !in.Wary {
		err = copyAll()
		return o, err
	}
	if err := in.comparer.ReadThrough(in.ctx, src); err != nil {
		return nil, vfs.FromSource(err)
	}
	// A savepoint keeps small files from sharing a frame, so plain ones get none.
	if info := src.Info(); !info.HasData() && info.Changes+info.Attrs == 0 {
		err = copyAll()
		return o, err
	}
	if err = cmp.Or(t.old, t.dir).Tx().Try(copyAll); errors.Is(err, coffer.ErrDamaged) {
		return nil, vfs.FromSource(fault.At("copy", src.Path(), err))
	}
	return o, err
}
