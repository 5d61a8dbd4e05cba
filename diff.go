package coffer

import (
	"cmp"
	"context"
	"iter"

	"github.com/cofferfs/coffer/internal/engine/changes"
	"github.com/cofferfs/coffer/internal/engine/schema"
	"github.com/cofferfs/coffer/internal/sys/posix"
)

// A Difference is a path at which two trees differ.
type Difference struct {
	// Path is slash-separated, from the trees' tops, which are ".".
	// From is the old path of what was renamed, and otherwise empty.
	Path, From string

	// Aspects is one of "added", "removed" and "type", or any of "renamed", "content",
	// "data", "mode", "attributes", "owner", "time" and "history", in that order. Data
	// is the repository, the dictionary and the stack. Later releases may add others.
	Aspects []string

	// Before and After are nil on the side that lacks the path.
	Before, After *Object
}

// DiffOptions adjust [Diff]. The zero value, or nil, gives the defaults.
type DiffOptions struct {
	// Renames makes one change of a removed path and the added one that it became: the
	// same object, or else a file with equal content, or else a text that shares at least half.
	Renames bool

	// Times compares times and owners too.
	Times bool
}

// Diff lists what differs between two objects, of any transactions, and all that is below
// them. Either may be nil. A directory comes before its children, which are in byte order.
// Between two states of one coffer the time follows what differs, not what they hold.
func Diff(ctx context.Context, before, after *Object, options *DiffOptions) (list []Difference, _ error) {
	if before == nil && after == nil {
		return nil, nil
	}
	old, now := cmp.Or(before, after), cmp.Or(after, before)
	defer lockBoth(old.tx, now.tx)()
	options = cmp.Or(options, new(DiffOptions))
	pair, a, b, err := pairOf(ctx, before, after, changes.Options{Renames: options.Renames, Times: options.Times})
	if err != nil {
		return nil, err
	}
	found, err := pair.List(a, b)
	for _, c := range found {
		list = append(list, differenceOf(c, old, now))
	}
	return list, err
}

// pairOf starts to compare two objects, one of which may be nil.
func pairOf(ctx context.Context, before, after *Object, options changes.Options) (_ *changes.Pair, a, b *schema.Record, err error) {
	old, now := cmp.Or(before, after), cmp.Or(after, before)
	for _, o := range [...]*Object{old, now} {
		if err == nil && o.tx.Writable() {
			err = o.wrap("compare", o.tx.settle())
		}
	}
	if err == nil && before != nil {
		a, err = before.record()
		err = before.wrap("compare", err)
	}
	if err == nil && after != nil {
		b, err = after.record()
		err = after.wrap("compare", err)
	}
	return changes.Between(ctx, &old.tx.state, &now.tx.state, options), a, b, err
}

// differenceOf gives a change the objects that it has below two tops.
func differenceOf(c changes.Change, old, now *Object) Difference {
	return Difference{c.Path, c.From, c.Aspects.Names(), old.below(cmp.Or(c.From, c.Path), c.Old), now.below(c.Path, c.New)}
}

func (o *Object) below(path string, r *schema.Record) *Object {
	switch {
	case r == nil:
		return nil
	case path == ".":
		path = o.path
	default:
		path = posix.Join(o.path, path)
	}
	if o.tx.Writable() { // it may have started a new epoch since it gave the record
		return &Object{tx: o.tx, id: r.ID, path: path}
	}
	return o.tx.objectOf(r, path)
}

// A KeyDifference is an entry that differs between two objects.
type KeyDifference struct {
	// Facet is "key" for the repository, "item" or "member" for the dictionary, or "stack".
	Facet string

	// Before and After are nil on the side that lacks the entry.
	Before, After *Entry
}

var facetNames = map[schema.Facet]string{
	schema.FacetRepository: "key", schema.FacetDictionary: "item", schema.FacetMembers: "member", schema.FacetStack: "stack",
}

// Keys lists the entries of the repository, dictionary and stack that differ. For two
// states of one object the time follows what differs. The loop must not write to either.
func (c Difference) Keys(ctx context.Context) iter.Seq2[KeyDifference, error] {
	return func(yield func(KeyDifference, error) bool) {
		old, now := cmp.Or(c.Before, c.After), cmp.Or(c.After, c.Before)
		if now == nil {
			return
		}
		unlock := lockBoth(old.tx, now.tx)
		defer func() { unlock() }()
		emit := func(k changes.KeyChange, err error) bool {
			unlock()
			defer func() { unlock = lockBoth(old.tx, now.tx) }()
			return yield(KeyDifference{facetNames[k.Facet], old.entryOf(k.Old), now.entryOf(k.New)}, now.tx.miss(err)) && err == nil
		}
		pair, a, b, err := pairOf(ctx, c.Before, c.After, changes.Options{})
		if err != nil {
			emit(changes.KeyChange{}, err)
			return
		}
		for k, err := range pair.Keys(a, b) {
			if !emit(k, now.wrap("compare", err)) {
				return
			}
			if err := cmp.Or(old.tx.readable(), now.tx.readable()); err != nil {
				emit(changes.KeyChange{}, now.wrap("compare", err))
				return
			}
		}
	}
}

func (o *Object) entryOf(e *changes.Entry) *Entry {
	if e == nil {
		return nil
	}
	return &Entry{Key: e.Key, Item: e.Item, Number: e.Number, IsItem: e.IsItem, o: o, entry: e.EntryKey, stored: e.Stored}
}
