package coffer

import "github.com/cofferfs/coffer/internal/engine/schema"

// SameContent reports whether two objects, of any transactions, have equal
// content. Content that they share is not read.
func (o *Object) SameContent(other *Object) (bool, error) {
	defer lockBoth(o.tx, other.tx)()
	a, err := o.File().body()
	if err != nil {
		return false, o.wrap("compare", err)
	}
	b, err := other.File().body()
	if err != nil {
		return false, other.wrap("compare", err)
	}
	same, err := o.tx.state.SameBody(a, &other.tx.state, b)
	return same, o.wrap("compare", err)
}

// SameData reports whether two objects, of any transactions, have equal
// repositories, dictionaries and stacks, kept in the same order or both hashed.
func (o *Object) SameData(other *Object) (bool, error) {
	defer lockBoth(o.tx, other.tx)()
	a, err := o.record()
	if err != nil {
		return false, o.wrap("compare", err)
	}
	b, err := other.record()
	if err != nil {
		return false, other.wrap("compare", err)
	}
	if !a.HasData() && !b.HasData() {
		return true, nil
	}
	same := (a.Seed == 0) == (b.Seed == 0) && a.KeyOrder == b.KeyOrder && a.ItemOrder == b.ItemOrder
	for f := schema.FacetRepository; f.IsData() && same && err == nil; f++ {
		if same = a.Counts[f] == b.Counts[f]; same && a.Counts[f] > 0 {
			same, err = o.tx.state.SameEntries(a, &other.tx.state, b, f)
		}
	}
	return same, o.wrap("compare", err)
}
