package ingest

import (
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
