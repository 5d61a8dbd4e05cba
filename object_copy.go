package coffer

import (
	"errors"

	"github.com/cofferfs/coffer/internal/engine/schema"
)

// CopyFrom makes the object equal to src in its metadata, its options and every
// facet but its children. The source may be in a snapshot, or in another coffer.
// Content is shared within a coffer, and is not compressed again on its way from
// another, unless only part of a frame of small files comes along. No order
// needs to be registered.
//
// The object loses no change of its [History]. Unless the source's history
// continues it, it stays, and the new content is recorded like any other write.
func (o *Object) CopyFrom(src *Object) error {
	defer lockBoth(o.tx, src.tx)()
	if err := src.recordWrites(); err != nil {
		return err
	}
	from, err := src.record()
	if err != nil || src.tx == o.tx && src.id == o.id {
		return src.wrap("copy", err)
	}
	source := *from
	return o.write("copy to", func(r *schema.Record) error {
		if err := mayBecome(r, source.Kind); err != nil {
			return err
		}
		takesHistory, err := o.takesHistoryOf(src)
		if err == nil {
			r, err = o.record()
		}
		if err == nil {
			err = o.tx.state.Clear(r, false)
		}
		if err != nil {
			return err
		}
		if err = o.tx.copyFacets(r, &src.tx.state, &source, takesHistory); errors.Is(err, ErrDamaged) {
			return src.wrap("read", err)
		}
		return err
	})
}

// copyFacets fills an object that has been cleared. Its place in the tree stays.
func (tx *Tx) copyFacets(r *schema.Record, source *schema.State, from *schema.Record, withHistory bool) error {
	fingerprint, err := source.Fingerprint(from)
	if err != nil {
		return err
	}
	was, state := *r, &tx.state
	*r = *from
	r.ID, r.Parent, r.ExtraLinks, r.Counts[schema.FacetChildren], r.Dirty = was.ID, was.Parent, was.ExtraLinks, was.Counts[schema.FacetChildren], true
	r.SetHistory(&was)
	tx.noteWrite(r)
	err = state.SetFingerprint(r, fingerprint)
	if err == nil && withHistory {
		err = state.CopyHistory(r, source, from)
	}
	if err == nil && from.Size > 0 {
		err = state.Streams.Copy(r.Content().Stream, &source.Streams, from.Content().Stream)
	}
	for _, f := range schema.ValueFacets {
		if err == nil && from.Counts[f] > 0 {
			err = state.CopyEntries(r, source, from, f)
		}
	}
	return err
}
