package coffer

import (
	"bytes"
	"errors"
	"fmt"
	"math"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/content"
)

// A rescue brings the facets of one object, all but its children, to the new coffer.
type rescue struct {
	*salvager
	dest, src *Object
	losses    []error
	holed     bool // something was kept with a hole for what is lost

	// comparable says that dest is whole as the previous state had it, so what
	// has not changed since need not be copied.
	comparable bool
}

// lose notes damage and swallows it.
func (r *rescue) lose(what string, err error) error {
	if !errors.Is(err, ErrDamaged) {
		return err
	}
	r.losses = append(r.losses, fmt.Errorf("%s: %w", what, err))
	return nil
}

func (r *rescue) facets() (contentLost bool, _ error) {
	old, err := r.dest.record()
	if err != nil {
		return false, err
	}
	was, rec := *old, *r.src.rec
	if was.blockSize != rec.blockSize {
		if r.comparable, err = false, r.dest.clear(r.to.m.DeleteAll); err != nil {
			return false, err
		}
	}
	whole, err := r.stream(contentStream(rec.id), contentStream(rec.id), was.size, rec.size, "its content")
	if contentLost = !whole && !r.Partial; contentLost {
		rec.size = 0
	}
	if !whole {
		rec.fingerprint = 0
	}
	for _, f := range valueFacets {
		if err == nil && was.counts[f]|rec.counts[f] != 0 {
			rec.counts[f], err = r.entries(&rec, f)
		}
	}
	if r.holed {
		rec.fingerprint = partialMark
	}
	if err == nil && was.changes|rec.changes != 0 {
		err = r.history(&was, &rec, whole)
	}
	if err != nil {
		return false, err
	}
	return contentLost, r.dest.edit(func(d *record) { *d = rec })
}

// history keeps a history only if it is whole.
func (r *rescue) history(was, rec *record, contentWhole bool) (err error) {
	before, stream := len(r.losses), rec.weaveBody().stream
	if _, err = r.stream(stream, stream, was.weaveSize, rec.weaveSize, "its history"); err == nil {
		rec.counts[facetLog], err = r.entries(rec, facetLog)
	}
	if !contentWhole && rec.changes > 0 {
		rec.drift = unrecordable
	}
	if err != nil || len(r.losses) == before {
		return err
	}
	rec.setHistory(new(record))
	return errors.Join(r.to.streams.Punch(stream, 0, math.MaxInt64), r.to.m.DeleteAll(rec.prefix(nil, facetLog), r.to.freeEntry))
}

// stream makes to what from is, and reports whether that is all of it.
func (r *rescue) stream(to, from content.Stream, oldSize, size uint64, what string) (whole bool, _ error) {
	r.Progress.report(int64(size))
	if oldSize|size == 0 || to == from && oldSize == size && r.unchanged(from) {
		return true, nil
	}
	if err := r.to.streams.Punch(to, 0, math.MaxInt64); err != nil || size == 0 {
		return true, err
	}
	before := len(r.losses)
	err := r.lose(what, r.to.streams.Rescue(to, &r.from.streams, from, func(p content.Piece, err error) error {
		if !r.Partial {
			return err
		}
		return errors.Join(r.lose(fmt.Sprintf("%s from byte %d to %d", what, p.Start, p.End), err), r.ctx.Err())
	}))
	whole = len(r.losses) == before
	r.holed = r.holed || !whole && r.Partial
	if keep := int64(size); err == nil {
		if !whole && !r.Partial {
			keep = 0
		}
		err = r.to.streams.Punch(to, keep, math.MaxInt64)
	}
	return whole, err
}

func (r *rescue) unchanged(stream content.Stream) bool {
	if !r.comparable {
		return false
	}
	same, _ := r.previous.streams.Same(stream, &r.from.streams, stream) // if in doubt, it is copied
	return same
}

var facetNames = map[facet]string{
	facetAttributes: "attributes", facetRepository: "keys", facetDictionary: "items", facetMembers: "members",
	facetStack: "stack", facetLog: "history",
}

// entries makes a facet what the source has, and returns its count.
func (r *rescue) entries(rec *record, f facet) (count uint64, _ error) {
	prefix := rec.prefix(nil, f)
	if err := r.prune(prefix, func(key []byte) bool { _, found, _ := r.from.m.Get(key); return found }); err != nil {
		return 0, err
	}
	for e, err := range r.from.m.Cursor(prefix).All() {
		kept := false
		if err != nil {
			err = r.lose("some of its "+facetNames[f], err)
		} else if f == facetStack {
			kept, err = r.entry(rec.stackKey(count), e, f) // what is above a loss moves down
		} else {
			kept, err = r.entry(e.Key, e, f)
		}
		if err := errors.Join(err, r.ctx.Err()); err != nil {
			return 0, err
		}
		if kept {
			count++
		}
	}
	return count, r.prune(prefix, func(key []byte) bool { return f != facetStack || bytes.Compare(key, rec.stackKey(count)) < 0 })
}

// prune deletes the new coffer's entries with a prefix, but for those that stay.
func (r *rescue) prune(prefix []byte, stays func(key []byte) bool) error {
	for e, err := range r.to.m.Cursor(prefix).All() {
		if err == nil && !stays(e.Key) {
			err = errors.Join(r.to.freeValue(e.Value), r.to.m.Delete(e.Key))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// entry stores a source's entry under a key, and reports whether it could.
func (r *rescue) entry(key []byte, e block.Entry, f facet) (bool, error) {
	v, damage := decodeValue(e.Value)
	old, had, err := r.to.m.Get(key)
	if err != nil || had && damage == nil && r.hasValue(block.Entry{Key: key, Value: old.Value}, e, v) {
		return true, err
	}
	if had {
		if err := errors.Join(r.to.freeValue(old.Value), r.to.m.Delete(key)); err != nil {
			return false, err
		}
	}
	what, kept := "one of its "+facetNames[f], damage == nil
	if name, ok := r.keyOf(e, f); ok {
		what = fmt.Sprintf("the value of %q", name)
	}
	for _, b := range [...]*blob{&v.key, &v.data} {
		if from := *b; from.id != 0 {
			whole := false
			if b.id, err = r.to.newID(); err == nil {
				whole, err = r.stream(b.stream(), from.stream(), 0, from.size, what)
			}
			if kept = kept && (whole || r.Partial && b == &v.data); err != nil {
				return false, err
			}
		}
	}
	if kept {
		return true, r.to.putValue(key, &v, false)
	}
	return false, errors.Join(r.lose(what, damage), r.to.freeValue(v.encode(nil)))
}

// hasValue reports whether an entry of the new coffer already holds the source's value v.
func (r *rescue) hasValue(old, e block.Entry, v value) bool {
	if v.key.id|v.data.id == 0 {
		return bytes.Equal(old.Value, e.Value)
	}
	if !r.comparable || !bytes.Equal(old.Key, e.Key) {
		return false
	}
	then, _, _ := r.previous.m.Get(e.Key)
	return bytes.Equal(then.Value, e.Value) && (v.key.id == 0 || r.unchanged(v.key.stream())) && (v.data.id == 0 || r.unchanged(v.data.stream()))
}

// keyOf returns the user's key of an entry that can be named by it.
func (r *rescue) keyOf(e block.Entry, f facet) ([]byte, bool) {
	if _, ok := plain(e.Value); ok || f != facetRepository && f != facetAttributes {
		return nil, false
	}
	c := &Cursor{o: r.src, facet: f}
	if c.start() == nil {
		return nil, false
	}
	c.entry = Entry{entry: e.Key, stored: e.Value}
	if c.decode() != nil {
		return nil, false
	}
	return c.entry.Key[:min(len(c.entry.Key), 200)], true
}
