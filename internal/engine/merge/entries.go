package merge

import (
	"bytes"
	"cmp"
	"errors"
	"iter"

	"github.com/cofferfs/coffer/internal/engine/changes"
	"github.com/cofferfs/coffer/internal/engine/schema"
)

func (u *update) mergeAttributes() error {
	if u.theirAspects&changes.Attributes == 0 {
		return nil
	}
	const f = schema.FacetAttributes
	merge := func(s *schema.State, r *schema.Record, skipped func(entry []byte) (bool, error)) error {
		if r == nil {
			return nil
		}
		for e, err := range s.Map.Cursor(r.Prefix(nil, f)).All() {
			var skips bool
			if err == nil {
				skips, err = skipped(e.Key)
			}
			if err == nil && !skips {
				err = u.mergeEntry(f, r, e.Key, e.Key[r.KeyStart(f):])
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
	theirs := u.theirs
	if err := merge(theirs.State, u.other, func([]byte) (bool, error) { return false, nil }); err != nil {
		return err
	}
	return merge(theirs.Base, u.base, func(entry []byte) (bool, error) {
		v, err := lookup(theirs.State, u.other, f, u.base, entry)
		return v != nil, err
	})
}

// mergeData merges the repository, the dictionary, the members and the stack.
func (u *update) mergeData() error {
	r, weEdited := u.r, u.ourAspects&changes.Data != 0
	if u.ours.isStill() {
		r.LastMember = u.other.LastMember
	}
	r.LastMember = max(r.LastMember, u.other.LastMember)
	if !weEdited && u.theirAspects&changes.Layout != 0 && (r.BlockSize != u.other.BlockSize || !r.SameOrder(u.other)) {
		return u.copyData()
	}
	if u.theirAspects&changes.Data == 0 && u.heap == Unresolved {
		return nil
	}
	if !u.mine.SameOrder(u.other) || u.base != nil && u.base.HasData() && !u.base.SameOrder(u.other) {
		return u.mergeWhole(weEdited)
	}
	whole, err := u.wholeFacets(weEdited)
	if err != nil {
		return err
	}
	for c, err := range u.theirs.Keys(u.base, u.other) {
		if err != nil {
			return err
		}
		from, e := u.other, c.New
		if e == nil {
			from, e = u.base, c.Old
		}
		switch isHeap := u.heap != Unresolved && isHeapKey(c.Facet, e.Key); {
		case isHeap:
		case whole[c.Facet] != "":
			err = u.mergeFacet(c.Facet, whole[c.Facet])
		default:
			err = u.mergeEntry(c.Facet, from, e.EntryKey, e.Key)
		}
		if err != nil {
			return err
		}
	}
	if u.heap != Theirs {
		return nil
	}
	return u.takeEntries(isHeapKey)
}

// mergeWhole is for objects whose keys cannot be matched.
func (u *update) mergeWhole(weEdited bool) error {
	if weEdited && (u.mine.HasData() || u.base != nil && u.base.HasData()) {
		if takes, err := u.takesTheirs(Conflict{Path: u.path, Kind: KindOrder}); !takes {
			return err
		}
	}
	return u.copyData()
}

// copyData gives the target their data, kept as they keep it.
func (u *update) copyData() (err error) {
	r, other := u.r, u.other
	for f := schema.FacetRepository; f.IsData() && err == nil; f++ {
		_, err = u.target.DeleteEntries(r, f, r.Prefix(nil, f))
	}
	if err != nil {
		return err
	}
	last := r.LastMember
	err = u.target.CopyData(r.ID, u.theirs.State, other.ID)
	r.LastMember, u.report.Changed = last, true
	return err
}

// wholeFacets returns the kind of conflict for each facet whose entries, given what we
// have changed, do not stand alone: positions of a stack, and names that both sides have given out.
func (u *update) wholeFacets(weEdited bool) (map[schema.Facet]string, error) {
	whole, base := map[schema.Facet]string{}, cmp.Or(u.base, new(schema.Record))
	if min(u.mine.LastMember, u.other.LastMember) > base.LastMember {
		whole[schema.FacetMembers] = KindMembers
	}
	if !weEdited || base.Counts[schema.FacetStack]|u.other.Counts[schema.FacetStack] == 0 {
		return whole, nil
	}
	for c, err := range u.ours.Keys(u.ourBase, u.mine) {
		if err != nil || c.Facet == schema.FacetStack {
			whole[schema.FacetStack] = KindStack
			return whole, err
		}
	}
	return whole, nil
}

// mergeFacet settles a facet as a whole, the first time that it is called for it.
func (u *update) mergeFacet(f schema.Facet, kind string) error {
	if _, known := u.decided[place{u.path, kind}]; known {
		return nil
	}
	if u.mine.Counts[f] == u.other.Counts[f] {
		if same, err := u.ours.State.SameEntries(u.mine, u.theirs.State, u.other, f); same || err != nil {
			u.decided[place{u.path, kind}] = Resolution{}
			return err
		}
	}
	if takes, err := u.takesTheirs(Conflict{Path: u.path, Kind: kind}); !takes {
		return err
	}
	return u.takeEntries(func(of schema.Facet, _ []byte) bool { return of == f })
}

// takeEntries makes some entries what they have, whoever has changed them.
func (u *update) takeEntries(wanted func(f schema.Facet, key []byte) bool) error {
	for c, err := range u.differences() {
		if err != nil {
			return err
		}
		from, e := u.other, c.New
		if e == nil {
			from, e = u.mine, c.Old
		}
		if !wanted(c.Facet, e.Key) {
			continue
		}
		v, err := lookup(u.theirs.State, u.other, c.Facet, from, e.EntryKey)
		if err == nil {
			err = u.setEntry(c.Facet, u.r.Translate(from, c.Facet, e.EntryKey), v)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (u *update) differences() iter.Seq2[changes.KeyChange, error] {
	return changes.Between(u.ctx, u.ours.State, u.theirs.State, changes.Options{}).Keys(u.mine, u.other)
}

// lookup returns what an object, which may be nil, has for an entry of another, or nil.
func lookup(s *schema.State, r *schema.Record, f schema.Facet, from *schema.Record, entry []byte) (*schema.Value, error) {
	if r == nil || r.Counts[f] == 0 {
		return nil, nil
	}
	v, err := s.Value(r.Translate(from, f, entry))
	if errors.Is(err, schema.ErrNoKey) {
		return nil, nil
	}
	return &v, err
}

func sameValue(s *schema.State, a *schema.Value, other *schema.State, b *schema.Value) (bool, error) {
	if a == nil || b == nil || a.IsItem != b.IsItem {
		return a == b, nil
	}
	if same, err := s.SameBody(a.Key.Body(), other, b.Key.Body()); !same {
		return false, err
	}
	return s.SameBody(a.Data.Body(), other, b.Data.Body())
}

func bodyOf(v *schema.Value) *schema.Body {
	if v == nil {
		return nil
	}
	return new(v.Data.Body())
}

// mergeEntry merges one entry, which is given as an object on their side has it.
func (u *update) mergeEntry(f schema.Facet, from *schema.Record, entry, key []byte) error {
	ours, theirs := u.ours, u.theirs
	base, baseErr := lookup(theirs.Base, u.base, f, from, entry)
	mine, ourErr := lookup(ours.State, u.mine, f, from, entry)
	other, err := lookup(theirs.State, u.other, f, from, entry)
	if err = cmp.Or(err, baseErr, ourErr); err != nil {
		return err
	}
	if same, err := sameValue(theirs.Base, base, theirs.State, other); same || err != nil {
		return err
	}
	if same, err := sameValue(ours.State, mine, theirs.State, other); same || err != nil {
		return err
	}
	entry = u.r.Translate(from, f, entry)
	if same, err := sameValue(theirs.Base, base, ours.State, mine); same || err != nil {
		if err != nil {
			return err
		}
		return u.setEntry(f, entry, other)
	}
	c := Conflict{Path: u.path, Kind: KindMember, Key: append([]byte{}, key...)}
	if kind := map[schema.Facet]string{schema.FacetRepository: KindKey, schema.FacetAttributes: KindAttribute}[f]; kind != "" {
		c.Kind, c.Read = kind, u.reader(bodyOf(base), bodyOf(mine), bodyOf(other))
	}
	switch r, err := u.decide(c); r.Choice {
	case Theirs:
		return u.setEntry(f, entry, other)
	case Data:
		v := *cmp.Or(other, base) // for the key, if the entry does not spell it
		if v.Data = (schema.Blob{Inline: bytes.Clone(r.Data)}); v.Key.ID != 0 {
			v.Key = schema.Blob{Inline: c.Key}
		}
		return u.setEntry(f, entry, &v)
	default:
		return err
	}
}

// setEntry stores a value of their state in the target, or deletes the entry if that is nil.
func (u *update) setEntry(f schema.Facet, entry []byte, v *schema.Value) (err error) {
	if u.report.Changed = true; f == schema.FacetAttributes {
		err = u.target.SetFingerprint(u.r, 0)
	}
	if v != nil {
		return cmp.Or(err, u.target.CopyValue(u.r, f, entry, u.theirs.State, *v))
	}
	return cmp.Or(err, u.target.DeleteEntry(u.r, f, entry))
}
