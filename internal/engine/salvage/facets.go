package salvage

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/cofferfs/coffer/internal/engine/block"
	"github.com/cofferfs/coffer/internal/engine/content"
	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/engine/schema"
)

// facets mends all of one object but its children, and corrects its record.
type facets struct {
	*mender
	r *schema.Record

	owners  []schema.Owner // of the entries that stay if the object does
	losses  []error
	hadMore bool // than content and attributes
	holed   bool // something stays with a hole for what is lost
}

// lose notes damage and swallows it.
func (f *facets) lose(what string, err error) error {
	if !errors.Is(err, pager.ErrDamaged) {
		return err
	}
	f.losses = append(f.losses, fmt.Errorf("%s: %w", what, err))
	return nil
}

func (f *facets) mend() (contentLost bool, _ error) {
	r := f.r
	f.hadMore = r.HasData() || r.Changes|r.Counts[schema.FacetChildren] != 0
	whole, err := f.stream(r.Content(), "its content")
	if contentLost = !whole && !f.Partial; contentLost {
		r.Size = 0
	} else if r.Size > 0 {
		f.owners = append(f.owners, r.Owner(schema.FacetContent))
	}
	if err == nil && !whole {
		r.SetPartial(false)
		err = f.draft.SetFingerprint(r, 0)
	}
	for _, facet := range schema.ValueFacets {
		if err == nil && r.Counts[facet] > 0 {
			r.Counts[facet], err = f.entries(facet)
		}
	}
	if f.holed {
		r.SetPartial(true)
	}
	if err == nil && r.Changes > 0 {
		err = f.history(whole)
	}
	return contentLost, err
}

// history keeps a history only if it is whole.
func (f *facets) history(contentWhole bool) (err error) {
	r, losses, owners := f.r, len(f.losses), len(f.owners)
	f.owners = append(f.owners, r.Owner(schema.FacetWeave))
	if _, err = f.stream(r.Weave(), "its history"); err == nil {
		r.Counts[schema.FacetLog], err = f.entries(schema.FacetLog)
	}
	if !contentWhole {
		r.Drift = schema.Unrecordable
	}
	if len(f.losses) > losses {
		r.SetHistory(new(schema.Record))
		f.owners = f.owners[:owners]
	}
	return err
}

var errUnread = pager.Damaged("it could not be read")

// stream notes the pieces of a body that the draft lacks, and reports whether there are none.
func (f *facets) stream(b schema.Body, what string) (whole bool, _ error) {
	if b.IsInline() || b.Size == 0 {
		return true, nil
	}
	before := len(f.losses)
	err := f.lose(what, f.source.Streams.Pieces(b.Stream, 0, func(p content.Piece) (bool, error) {
		if copied, err := f.hasCopy(b.Stream, p); copied || err != nil {
			return true, err
		}
		_, cause := f.source.Streams.Bytes(p)
		if cause = cmp.Or(cause, errUnread); !f.Partial {
			return false, cause
		}
		return true, errors.Join(f.lose(fmt.Sprintf("%s from byte %d to %d", what, p.Start, p.End), cause), f.ctx.Err())
	}))
	whole = len(f.losses) == before
	f.holed = f.holed || !whole && f.Partial
	if err != nil {
		return false, err
	}
	return whole, f.draft.Streams.Pieces(b.Stream, b.Size, func(content.Piece) (bool, error) {
		f.changed = true
		return false, f.draft.Streams.Punch(b.Stream, b.Size, math.MaxInt64)
	})
}

func (f *facets) hasCopy(stream content.Stream, p content.Piece) (copied bool, _ error) {
	err := f.draft.Streams.Pieces(stream, p.Start, func(held content.Piece) (bool, error) {
		copied = held.Start <= p.Start
		return false, nil
	})
	return copied, err
}

var facetNames = map[schema.Facet]string{
	schema.FacetAttributes: "attributes", schema.FacetRepository: "keys", schema.FacetDictionary: "items",
	schema.FacetMembers: "members", schema.FacetStack: "stack", schema.FacetLog: "history",
}

// entries keeps the entries of a facet that are whole, and returns their count.
func (f *facets) entries(facet schema.Facet) (count uint64, _ error) {
	f.owners = append(f.owners, f.r.Owner(facet))
	for e, err := range f.source.Map.Cursor(f.r.Prefix(nil, facet)).All() {
		var key []byte // under which it stays
		if err != nil {
			err = f.lose("some of its "+facetNames[facet], err)
		} else if key, err = f.entry(e, facet); key != nil && facet == schema.FacetStack {
			key = f.r.StackKey(count) // what is above a loss moves down
		}
		if err == nil && !bytes.Equal(key, e.Key) {
			err = f.delete(e.Key)
		}
		if err == nil && key != nil {
			count++
			err = f.put(key, e.Value)
		}
		if err := errors.Join(err, f.ctx.Err()); err != nil {
			return 0, err
		}
	}
	return count, nil
}

// entry returns the key of an entry that can stay, or nil.
func (f *facets) entry(e block.Entry, facet schema.Facet) (key []byte, _ error) {
	v, err := schema.DecodeValue(e.Value)
	if err == nil && v.Key.ID|v.Data.ID == 0 {
		return e.Key, nil
	}
	what, before := f.describe(e, facet), len(f.owners)
	for _, b := range [...]*schema.Blob{&v.Key, &v.Data} {
		if err == nil && b.ID > f.lastID {
			err = pager.Damaged("its stream has an id that was never given out")
		}
		if err != nil || b.ID == 0 {
			continue
		}
		whole, err := f.stream(b.Body(), what)
		if err != nil || !whole && (!f.Partial || b == &v.Key) {
			f.owners = f.owners[:before]
			return nil, err
		}
		if b.Size > 0 {
			f.owners = append(f.owners, b.Owner())
		}
	}
	if err != nil {
		f.owners = f.owners[:before]
		return nil, f.lose(what, err)
	}
	return e.Key, nil
}

// describe names an entry by its user's key, if it has one that can be read.
func (f *facets) describe(e block.Entry, facet schema.Facet) string {
	if facet == schema.FacetRepository || facet == schema.FacetAttributes {
		if element, err := f.source.DecodeElement(facet, f.r.KeyStart(facet), e.Key, e.Value); err == nil {
			return fmt.Sprintf("the value of %q", element.Key[:min(len(element.Key), 200)])
		}
	}
	return "one of its " + facetNames[facet]
}
