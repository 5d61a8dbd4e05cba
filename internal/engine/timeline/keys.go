package timeline

import (
	"bytes"
	"cmp"
	"iter"
	"maps"
	"slices"

	"github.com/cofferfs/coffer/internal/engine/schema"
)

// A Body is some bytes, and the states that have them.
type Body struct {
	schema.Body
	Span
}

// A Key is a key of a repository with its values, oldest first. With an error it has
// only the span in which some keys cannot be read.
type Key struct {
	Key    []byte
	Values []Body
	Lost   Span
}

// Keys lists the keys that some versions of a path have. It goes on after an error.
func (t *Timeline) Keys(versions []Version) iter.Seq2[Key, error] {
	hasKeys := func(r *schema.Record) bool { return r.Counts[schema.FacetRepository] > 0 }
	sameLayout := func(a, b *schema.Record) bool { return a.ID == b.ID && a.Seed == b.Seed && a.BlockSize == b.BlockSize }
	return func(yield func(Key, error) bool) {
		for _, v := range joined(versions, hasKeys, sameLayout) {
			for _, span := range v.cut(t.breaks) {
				if !t.listKeys(Version{v.Record, span}, yield) {
					return
				}
			}
		}
	}
}

// listKeys merges the entries of the last state with those that changed before it.
func (t *Timeline) listKeys(v Version, yield func(Key, error) bool) bool {
	prefix, changes := v.Prefix(nil, schema.FacetRepository), t.keys[v.ID]
	pending := slices.Sorted(maps.Keys(changes))
	changedUpTo := func(end []byte) bool {
		for ; len(pending) > 0 && (end == nil || pending[0] <= string(end)); pending = pending[1:] {
			if entry := []byte(pending[0]); bytes.HasPrefix(entry, prefix) && !t.changedKey(v, entry, yield) {
				return false
			}
		}
		return true
	}
	for e, err := range t.States[v.Last].Map.Cursor(prefix).All() {
		var key Key
		if err = cmp.Or(err, t.ctx.Err()); err == nil {
			if !changedUpTo(e.Key) {
				return false
			}
			if changes[string(e.Key)] != nil {
				continue
			}
			err = t.addValue(&key, v, e.Key, e.Value)
		}
		if err != nil {
			key = Key{Lost: v.Span}
		}
		if !yield(key, err) {
			return false
		}
	}
	return changedUpTo(nil)
}

func (t *Timeline) changedKey(v Version, entry []byte, yield func(Key, error) bool) bool {
	var key Key
	for _, span := range v.cut(t.keys[v.ID][string(entry)]) {
		stored, found, err := t.States[span.Last].Map.Get(entry)
		if found {
			err = t.addValue(&key, Version{v.Record, span}, entry, stored.Value)
		}
		if err != nil && !yield(Key{Lost: span}, err) {
			return false
		}
	}
	return len(key.Values) == 0 || yield(key, nil)
}

func (t *Timeline) addValue(key *Key, v Version, entry, stored []byte) error {
	element, err := t.States[v.Last].DecodeElement(schema.FacetRepository, v.KeyStart(schema.FacetRepository), entry, stored)
	if err != nil {
		return err
	}
	value, err := schema.DecodeValue(stored)
	key.Key = element.Key
	for _, span := range v.cut(t.changed[value.Data.ID]) { // a large value can change under its entry
		key.Values = append(key.Values, Body{value.Data.Body(), span})
	}
	return err
}
