package coffer

import (
	"bytes"
	"errors"
	"math"

	"github.com/cofferfs/coffer/internal/engine/block"
)

// clear empties every facet but the directory and the history, by one of the
// map's ways to delete the entries with a prefix.
func (o *Object) clear(deleteAll func([]byte, func(block.Entry) error) error) error {
	r, err := o.record()
	if err != nil {
		return err
	}
	was := *r
	if was.size > 0 {
		if err := o.tx.streams.Punch(contentStream(o.id), 0, math.MaxInt64); err != nil {
			return err
		}
	}
	for _, f := range valueFacets {
		if was.counts[f] > 0 {
			if err := deleteAll(was.prefix(nil, f), o.tx.freeEntry); err != nil {
				return err
			}
		}
	}
	return o.edit(func(r *record) {
		for _, f := range valueFacets {
			r.counts[f] = 0
		}
	})
}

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
	return o.write("copy to", func(r *record) error {
		if err := r.mayBecome(source.kind); err != nil {
			return err
		}
		takesHistory, err := o.takesHistoryOf(src)
		if err == nil {
			err = o.clear(o.tx.m.DeleteAll)
		}
		if err != nil {
			return err
		}
		var copied record
		err = o.edit(func(r *record) {
			copied = source
			copied.id, copied.parent, copied.extraLinks = r.id, r.parent, r.extraLinks
			copied.counts[facetChildren] = r.counts[facetChildren]
			copied.setHistory(r)
			*r = copied
			o.tx.noteWrite(r)
		})
		if err == nil && takesHistory {
			err = o.copyHistory(src)
		}
		if err == nil && source.size > 0 {
			err = o.tx.streams.Copy(contentStream(o.id), &src.tx.streams, contentStream(src.id))
		}
		for _, f := range valueFacets {
			if err == nil && source.counts[f] > 0 {
				err = o.tx.copyEntries(copied.prefix(nil, f), src.tx, source.prefix(nil, f))
			}
		}
		if errors.Is(err, ErrDamaged) {
			return src.wrap("read", err)
		}
		return err
	})
}

func (tx *Tx) copyEntries(prefix []byte, source *Tx, sourcePrefix []byte) error {
	key := bytes.Clone(prefix)
	c := source.m.Cursor(sourcePrefix)
	for first := c.First(); c.Valid; c.Next() {
		v, err := decodeValue(c.Entry.Value)
		for _, b := range [...]*blob{&v.key, &v.data} {
			if from := *b; err == nil && from.id != 0 {
				if b.id, err = tx.newID(); err == nil {
					err = tx.streams.Copy(b.stream(), &source.streams, from.stream())
				}
			}
		}
		if err == nil {
			key = append(key[:len(prefix)], c.Entry.Key[len(sourcePrefix):]...)
			err = tx.putValue(key, &v, first)
		}
		if first = false; err != nil {
			return err
		}
	}
	return c.Err
}
